"""From the bytes of a file to text, and from text to JSON, YAML or XML."""
