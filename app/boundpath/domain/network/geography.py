"""Propagation delay from coordinates."""

import math

EARTH_RADIUS_M = 6_371_000
FIBRE_SPEED_M_PER_S = 2e8


def fibre_delay(start: tuple[float, float], end: tuple[float, float]) -> float:
    """Of light in glass along the great circle between two (latitude, longitude) in degrees."""
    latitude, longitude, other_latitude, other_longitude = map(math.radians, (*start, *end))
    haversine = (
        math.sin((other_latitude - latitude) / 2) ** 2
        + math.cos(latitude)
        * math.cos(other_latitude)
        * math.sin((other_longitude - longitude) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(haversine))) / FIBRE_SPEED_M_PER_S
