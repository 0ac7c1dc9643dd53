"""REPETITA: directed edges between node numbers, in kbit/s and microseconds."""

from boundpath import units
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology

SMALL_DELAY_S = 250e-6
"""As milliseconds, that many reach round the world."""


def read(text: str, raw: RawTopology) -> None:
    section, announced, are_whole = "", {}, True
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        try:
            if not words or words[0].lower() == "label" or words[0].startswith("#"):
                continue
            if words[0].upper() in ("NODES", "EDGES") and len(words) == 2:
                section = words[0].upper()
                announced[section] = int(words[1])
            elif section == "NODES":
                raw.nodes.append(_node(len(raw.nodes), *words))
            elif section == "EDGES":
                raw.links.append(_link(raw, number, *words))
                are_whole &= float(words[-1]).is_integer()
        except (TypeError, ValueError):
            expected = "label x y" if section == "NODES" else "label src dest weight bw delay"
            raise FileError(f"expected: {expected}", f"line {number}") from None
    found = {"NODES": len(raw.nodes), "EDGES": len(raw.links)}
    if announced != found:
        counts = (
            f"{found[part]} {part} where it announces {announced.get(part, 'none')}"
            for part in found
        )
        raise FileError(f"holds {' and '.join(counts)}")
    longest = max((link.fields["delay_s"] for link in raw.links), default=0)
    if raw.options.delay_unit is None and 0 < longest < SMALL_DELAY_S and are_whole:
        raw.assume(
            f"CHECK: no delay is above {units.format_time(longest)}. Such small whole numbers are often "
            "milliseconds, as in the Rocketfuel maps; if so, give the option delay_unit as ms."
        )
    raw.dropped.append("The IGP weights; every link costs 1 for each bit/s.")


def _node(position: int, label: str, x: str, y: str) -> RawNode:
    place = {"longitude": units.parse_number(x), "latitude": units.parse_number(y)}
    # The Zoo's nodes are written as 3_Seattle.
    name = label.removeprefix(f"{position}_")
    return RawNode(str(position), name, place if any(place.values()) else {})


def _link(
    raw: RawTopology, line: int, name: str, source: str, target: str, _: str, speed: str, delay: str
) -> RawLink:
    fields = {
        "speed_bps": raw.in_usual_unit(speed, "rate", "kbps"),
        "delay_s": raw.in_usual_unit(delay, "time", "us"),
    }
    return RawLink(source, target, id=name, fields=fields, line=line)
