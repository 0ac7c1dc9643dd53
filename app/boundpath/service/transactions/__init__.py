"""From a decision to a durable change: drafts, snapshots, the commit and its events."""
