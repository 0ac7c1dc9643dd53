"""The delay and backlog bounds where flows share a few class queues."""
