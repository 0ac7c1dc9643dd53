"""What a file states about a topology, and what its columns and attributes mean."""
