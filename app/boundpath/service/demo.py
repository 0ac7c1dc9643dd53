"""The Abilene backbone of Internet2, as it was around 2005: eleven cities, as 10 Gbit/s Ethernet."""

from boundpath.domain.network.geography import fibre_delay
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, NetworkSettings, Node

CITIES = {
    "seattle": ("Seattle", 47.61, -122.33),
    "sunnyvale": ("Sunnyvale", 37.37, -122.04),
    "los-angeles": ("Los Angeles", 34.05, -118.24),
    "denver": ("Denver", 39.74, -104.98),
    "kansas-city": ("Kansas City", 39.11, -94.63),
    "houston": ("Houston", 29.76, -95.36),
    "indianapolis": ("Indianapolis", 39.77, -86.16),
    "chicago": ("Chicago", 41.85, -87.65),
    "atlanta": ("Atlanta", 33.75, -84.39),
    "washington": ("Washington", 38.90, -77.04),
    "new-york": ("New York", 40.71, -74.01),
}
CIRCUITS = [
    ("seattle", "sunnyvale"),
    ("seattle", "denver"),
    ("sunnyvale", "denver"),
    ("sunnyvale", "los-angeles"),
    ("los-angeles", "houston"),
    ("denver", "kansas-city"),
    ("kansas-city", "houston"),
    ("kansas-city", "indianapolis"),
    ("houston", "atlanta"),
    ("indianapolis", "atlanta"),
    ("indianapolis", "chicago"),
    ("chicago", "new-york"),
    ("atlanta", "washington"),
    ("washington", "new-york"),
]


def demo_network() -> Network:
    """Under SCFQ, so that a newcomer visibly takes slack from the flows that it meets."""
    nodes = [
        Node(city, name=name, latitude=latitude, longitude=longitude)
        for city, (name, latitude, longitude) in CITIES.items()
    ]
    links = [
        Link(
            f"{source}:{target}",
            source,
            target,
            speed=1e10,
            delay=round(fibre_delay(CITIES[source][1:], CITIES[target][1:]), 5),
            srlgs=("/".join(circuit),),
        )
        for circuit in CIRCUITS
        for source, target in (circuit, circuit[::-1])
    ]
    return Network(
        NetworkSettings("wrp", frame_overhead_bytes=38, min_frame_bytes=84, best_effort=True),
        nodes,
        links,
    )
