"""What is allowed: the exact check of a state, and the validation of a request."""
