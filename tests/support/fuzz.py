"""Mutate the sample files. Each mutant must import or be refused clearly.

A long run:  python -m tests.support.fuzz FIRST_SEED COUNT
"""

import io
import random
import re
import sys
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
from pydantic_core import to_json

from boundpath.domain.errors import InvalidInputError
from boundpath.formats import flow_tables
from boundpath.formats.importing import import_topology
from boundpath.formats.stated.topology import ImportOptions
from boundpath.formats.validating import network_body

SAMPLES = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / "files").iterdir())]
SAMPLES.append(
    b'id,source,destination,rate,burst_bytes,deadline (ms),labels\nf,a,b,2 Mbps,1500,"2,5",{}\n'
)
SAMPLES.append(b"name,from,to,size,unit,period (us),deadline\ns,a,b,80,B,500,1ms\n")
ODD = [
    b"", b"null", b"[]", b"{}", b"true", b"-1", b"0", b"1e999", b"NaN", b"9" * 400, b"0x1p99999",
    b'""', b"'", b'"', b"\\ud800", b"&#xD800;", b"\x00", b"\xff", b"\n", b",", b";", b":", b"(", b")",
    b"<", b"&", b"*x", b"[" * 3000, b" " * 3000, b"1," * 1500, "٣²".encode(), b"!!binary ", b"? ",
]  # fmt: skip
OPTIONS = ImportOptions(default_speed_bps=1e9, default_delay_s=1e-3)


def as_workbook(**sheets):
    book, output = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(output)
    return output.getvalue()


WORKBOOK = as_workbook(
    links=[["from", "to", "speed (Gbps)", "delay"], ["a", "b", 2.5, "1 ms"]],
    flows=[["from", "to", "burst (B)"], ["a", "b", 1500]],
)


def mutant(seed):
    rng = random.Random(seed)
    if seed % 20:
        return mutated(rng, rng.choice(SAMPLES))
    source, output = zipfile.ZipFile(io.BytesIO(WORKBOOK)), io.BytesIO()
    damaged = rng.choice([name for name in source.namelist() if "sheet" in name or "book" in name])
    with zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                name, mutated(rng, source.read(name)) if name == damaged else source.read(name)
            )
    return output.getvalue()


def mutated(rng, data):
    pieces = re.findall(rb'"[^"\n]*"|[\w.]+|.', data, re.S)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, span = rng.randrange(len(pieces) or 1), rng.choice([0, 1, 1, 1, 8])
        elsewhere = rng.randrange(len(pieces) or 1)
        pieces[at : at + span] = rng.choice(
            [[rng.choice(ODD)], pieces[elsewhere : elsewhere + max(1, span)]]
        )
    return b"".join(pieces)


def outcome(data):
    try:
        flow_tables.read(data)
    except InvalidInputError as error:
        to_json(str(error))
    try:
        imported = import_topology(data, OPTIONS)
        network_body(imported).to_network()
    except InvalidInputError as error:
        to_json(str(error))
        return "refused"
    to_json(imported.assumptions + imported.dropped)
    return "imported"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        try:
            tally[outcome(mutant(seed))] += 1
        except Exception as error:  # noqa: BLE001 - count it and go on
            tally["CRASH"] += 1
            print(f"seed {seed}: {error!r:.200}")
    print(dict(tally))
    sys.exit(bool(tally["CRASH"]))
