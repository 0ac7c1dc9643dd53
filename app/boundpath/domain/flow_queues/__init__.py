"""The delay bounds where each flow has a queue of its own."""
