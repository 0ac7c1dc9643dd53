"""The API's vocabulary, for routes, events, backups, files and the client alike.

A `Body` is what a caller sends, and a view or an answer is what the service says.
"""
