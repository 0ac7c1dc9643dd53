"""Reservations as the configuration of devices."""
