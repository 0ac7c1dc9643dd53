"""One module for each format of export. What they write can be read back."""
