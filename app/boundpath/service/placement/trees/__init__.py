"""Place a multicast flow. Its tree grows by one destination at a time, each a search for one path."""
