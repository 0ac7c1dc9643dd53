"""Nodes, links and settings: as the operator states them, and with every default filled in."""
