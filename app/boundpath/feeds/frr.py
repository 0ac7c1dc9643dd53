"""Poll FRR's traffic-engineering database, of IS-IS or of OSPF."""

import json
import subprocess
import threading
import time
from collections.abc import Sequence

from boundpath.domain.errors import BoundpathError
from boundpath.feeds.feed import Feed
from boundpath.feeds.reading import Reading, ReadingError
from boundpath.formats.readers import frr
from boundpath.formats.stated.topology import ImportOptions, RawTopology

PATIENCE_S = 10


def poll(feed: Feed, command: Sequence[str], interval: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        started = time.monotonic()
        look(feed, command)
        stopping.wait(interval - (time.monotonic() - started))


def look(feed: Feed, command: Sequence[str]) -> bool:
    try:
        return feed.take(parsed(_output(command)))
    except ReadingError as error:
        feed.trouble(str(error))
        return False


def _output(command: Sequence[str]) -> bytes:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ReadingError(f"the command failed: {error}") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[:200]
        raise ReadingError(f"the command ended with status {done.returncode}: {said!r}")
    return done.stdout


def parsed(output: bytes) -> Reading:
    if not output.strip():
        raise ReadingError("the command printed nothing")
    raw = RawTopology(ImportOptions())
    try:
        document = json.loads(output)
        for part in ("vertices", "edges"):
            listed = document["ted"].setdefault(part, [])
            if len(listed) != document["ted"].get(f"{part}Count", len(listed)):
                raise ReadingError(f"the output lists fewer {part} than it counts")
        frr.read(document, raw)
    except ValueError:
        raise ReadingError(f"the output is cut short, or no JSON: {output[:80]!r}") from None
    except (
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        BoundpathError,
    ):
        raise ReadingError("the output is not that of 'show isis mpls-te database json'") from None
    reading = Reading(notes=list(dict.fromkeys(raw.assumptions)))
    reading.nodes = {node.key: node.fields for node in raw.nodes if "router_id" in node.fields}
    for link in raw.links:
        if link.source not in reading.nodes or link.target not in reading.nodes:
            reading.notes.append(
                f"a link at {link.source or link.target} is left out, as an end has no router id"
            )
        elif link.fields.pop("up", True):
            reading.add_link(str(link.source), str(link.target), link.ports[0], link.fields)
    return reading
