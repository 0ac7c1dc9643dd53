"""Placing many demands together, and finding the upgrades that would fit them."""
