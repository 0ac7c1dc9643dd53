"""Turn what a file states into a whole network, and report each gap that was filled."""
