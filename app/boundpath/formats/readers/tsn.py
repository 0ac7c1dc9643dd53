"""The files of time-sensitive networking studies: rows of devices and links, and lists of streams."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from boundpath import units
from boundpath.domain.errors import listed
from boundpath.formats.stated.attributes import END_STATIONS
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology
from boundpath.formats.stated.unused_fields import notes_on
from boundpath.formats.tables.csv_text import csv_rows

STREAM_SIGN = r"^TSN_Stream[ \t]+\S"
TSNKIT_SIGN = r"^\"?link\"?([,;\t]) ?\"?q_num\b"
TSNKIT_COLUMNS = ("link", "q_num", "rate", "t_proc", "t_prop")
TSNKIT_STREAM_COLUMNS = ("src", "dst", "size", "period", "deadline", "jitter")
"""A table with these, and a list in `dst`, has sizes in bytes and times in nanoseconds."""
SIGN = (
    rf"{STREAM_SIGN}|{TSNKIT_SIGN}|^\"?(?:SW|ES)\"?[ \t]*[,;\t].*\n(?:.*\n)*?\"?LINK\"?[ \t]*[,;\t]"
)
STREAM_COLUMNS = (
    "streamname",
    "streamtype",
    "sourcenode",
    "destinationnode",
    "size",
    "period",
    "deadline",
)
"""A table with these has sizes in bytes and times in microseconds."""
PREAMBLE_AND_GAP_BYTES, SHORTEST_FRAME_BYTES = 20, 64
USUAL_QUEUES = 8


def has_streams(text: str) -> bool:
    return bool(re.search(STREAM_SIGN, text[:65_536], re.MULTILINE))


def read(text: str, raw: RawTopology) -> None:
    if has_streams(text):
        _read_paths(text, raw)
        return
    if re.search(TSNKIT_SIGN, text[:65_536], re.MULTILINE | re.IGNORECASE):
        _read_tsnkit(text, raw)
        return
    found = re.search(r"(?mi)^\"?LINK\"?[ ]*([,;\t])", text)
    for line, cells, is_comment in csv_rows(text, found[1] if found else ","):
        kind = cells[0].upper()
        if is_comment:
            raw.dropped += [f"Line {line}, which is a comment."] if len(cells) > 2 else []
        elif kind in ("SW", "ES") and len(cells) > 1:
            raw.nodes.append(_end_station(cells[1], raw) if kind == "ES" else RawNode(cells[1]))
            raw.pass_over("nodes", dict(zip(("Ports", "Domain"), cells[2:])))
        elif kind == "LINK" and len(cells) > 5:
            _, name, source, out_port, target, in_port = cells[:6]
            raw.links.append(
                RawLink(source, target, True, name, line=line, ports=(out_port, in_port))
            )
            raw.pass_over("links", dict(zip(["Domain"], cells[6:])))
        elif kind not in ("DEVICETYPE", "LINKID") and (raw.nodes or raw.links):
            raise FileError(
                "expected: SW or ES, name; or LINK, id, node, port, node, port", f"line {line}"
            )


def _end_station(name: str, raw: RawTopology) -> RawNode:
    raw.assume(END_STATIONS)
    return RawNode(name, fields={"transit": False})


def _read_tsnkit(text: str, raw: RawTopology) -> None:
    """A row for each direction. As in tsnkit, a node with one neighbour is an end station."""
    found = re.search(TSNKIT_SIGN, text, re.MULTILINE | re.IGNORECASE)
    rows = (row for row in csv_rows(text, found[1] if found else ",") if not row.is_comment)
    neighbours: dict[str, set[str]] = defaultdict(set)
    raw.repeats_are_parallel = False
    for line, cells, _ in rows:
        if tuple(map(str.lower, cells)) == TSNKIT_COLUMNS:
            continue
        ends = re.fullmatch(r"[(\[] ?(\w+), ?(\w+) ?[)\]]", cells[0][:200])
        if ends is None or len(cells) != len(TSNKIT_COLUMNS):
            raise FileError(
                f"expected: {', '.join(TSNKIT_COLUMNS)}, with a link like (0, 1)", f"line {line}"
            )
        queues, rate, *delays = cells[1:]
        fields = {
            "speed_bps": raw.in_usual_unit(rate, "rate", "Gbps"),
            "delay_s": sum(raw.in_usual_unit(each, "time", "ns") for each in delays),
        }
        if (count := units.parse_number(queues)) < USUAL_QUEUES:
            fields["queues"] = count
        raw.links.append(RawLink(ends[1], ends[2], fields=fields, line=line))
        neighbours[ends[1]].add(ends[2])
        neighbours[ends[2]].add(ends[1])
    raw.nodes += (
        RawNode(name) if len(others) > 1 else _end_station(name, raw)
        for name, others in neighbours.items()
    )
    raw.assume("A link's delay is its t_prop plus its t_proc.")


def stream_requests(text: str, notes: list[str]) -> list[tuple[int, dict[str, Any]]]:
    """One frame in each period. The comment at the top gives the units and each class's deadline."""
    unit, requests = _period_unit(text), []
    deadlines, unused, open_ended = dict(_deadline_factors(text)), set[str](), []
    for line, name, stream in _streams(text):
        try:
            path = stream.pop("path").split()
            period = units.parse_quantity(stream.pop("period"), "time", unit)
            size = units.parse_number(stream.pop("maxFrameSize"))
            request: dict[str, Any] = {
                "id": name,
                "source": stream.pop("source", path[0]),
                "destination": path[-1],
            }
        except (KeyError, IndexError, units.UnitError):
            raise FileError(
                f"stream {name!r:.60} needs a path, a period and a maxFrameSize", f"line {line}"
            ) from None
        if factor := deadlines.get(stream.get("trafficClass", "")):
            request |= {"deadline_s": factor * period, "traffic_spec": periodic(period, size)}
            requests.append((line, request))
        else:
            open_ended.append(name)
        unused.update(stream)
    notes.append("The streams' own paths and classes are not kept; the service chooses both.")
    if open_ended:
        notes.append(
            f"{len(open_ended)} stream(s) have no deadline, and were left out: {listed(open_ended)}."
        )
    notes += notes_on(
        "Not used", unused - {"trafficClass"} | ({"jitter"} if "Jitter" in text else set())
    )
    return requests


def periodic(period: float, size: float, count: float = 1) -> dict[str, float]:
    return {"interval_s": period, "max_packets_per_interval": count, "max_payload_bytes": size}


def _read_paths(text: str, raw: RawTopology) -> None:
    streams = [stream for _, _, stream in _streams(text)]
    speed = re.search(r"(?mi)^\W*links? bandwidth *= *(.+)$", text)
    fields = {"speed_bps": units.parse_quantity(speed[1], "rate")} if speed else {}
    cables = dict.fromkeys(
        tuple(sorted(ends)) for each in streams for ends in pairwise(each["path"].split())
    )
    raw.links += (RawLink(one, other, True, fields=dict(fields)) for one, other in cables)
    largest = max(units.parse_number(each["maxFrameSize"]) for each in streams)
    switches = {name for each in streams for name in each["path"].split()[1:-1]}
    names = dict.fromkeys(name for cable in cables for name in cable)
    raw.nodes += (RawNode(name) if name in switches else _end_station(name, raw) for name in names)
    raw.settings = {
        "mtu_bytes": max(1522, largest),
        "frame_overhead_bytes": PREAMBLE_AND_GAP_BYTES,
        "min_frame_bytes": SHORTEST_FRAME_BYTES + PREAMBLE_AND_GAP_BYTES,
    }
    raw.assume("The links are those on the streams' paths, in both directions.")
    raw.assume(
        "Sizes are of whole frames, so framing adds only 20 bytes, and the MTU is a whole frame too."
    )
    raw.dropped.append(f"{len(streams)} stream(s); admit them with 'boundpath admit --csv'.")


def _streams(text: str) -> Iterator[tuple[int, str, dict[str, str]]]:
    found: dict[str, tuple[int, dict[str, str]]] = {}
    in_comment = False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if in_comment or line.startswith("/*"):
            in_comment = not line.endswith("*/")
        elif line.startswith("TSN_Stream") and (name := line[10:].strip()) not in found:
            found[name] = number, {}
        elif line:
            key, _, value = line.partition("=")
            name, _, attribute = key.strip().rpartition(".")
            if not value or name not in found or attribute in found[name][1]:
                raise FileError(
                    "expected a new TSN_Stream NAME, or a new NAME.attribute = value",
                    f"line {number}",
                )
            found[name][1][attribute] = value.strip()
    return ((line, name, attributes) for name, (line, attributes) in found.items())


def _period_unit(text: str) -> str:
    if (found := re.search(r"(?mi)^\W*periods are in (\w+)", text)) is None:
        raise FileError("does not say the unit of its periods, as in 'Periods are in nanoseconds'")
    try:
        units.unit_factor(found[1], "time")
    except units.UnitError as error:
        raise FileError(str(error)) from None
    return found[1]


def _deadline_factors(text: str) -> Iterator[tuple[str, float]]:
    for classes, rule in re.findall(r"(?mi)^\W*deadline of ([^=\n]{1,200})=(.{1,200})$", text):
        found = re.fullmatch(
            r"(?:([0-9]+(?:\.[0-9]+)?) *(% of|\*) *)?(?:its )?period", rule.strip()
        )
        if found is None:
            raise FileError(f"the rule for deadlines {rule.strip()!r:.60} is not understood")
        factor = float(found[1] or 1) / (100 if found[2] == "% of" else 1)
        yield from ((name, factor) for name in re.findall("TC[0-7]", classes))
