"""One module for each format of topology files. Each fills a `RawTopology` with what its file says."""
