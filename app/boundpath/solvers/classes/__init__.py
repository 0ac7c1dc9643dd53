"""Paths and classes where flows share class queues. docs/classes.md says what is exact."""
