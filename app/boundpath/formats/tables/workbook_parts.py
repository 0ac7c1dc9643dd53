"""Read the XML parts of a workbook as streams, at a cost that follows what its cells hold.

Libraries build each row, and all styles and strings, in memory before one can look. A file of a few
kilobytes can then take gigabytes.
"""

import re
import zipfile
from collections.abc import Callable
from xml.parsers import expat

from boundpath.formats.stated.topology import FileError

MOST_UNPACKED_BYTES = 100_000_000
FREE_BYTES, BYTES_FOR_A_CELL = 5_000_000, 300
"""What may be parsed: this much, and so much more for each cell that has a value."""
CHUNK_BYTES, LONGEST_TAG_BYTES, DEEPEST = 1 << 16, 1 << 20, 60

# Formatted but empty cells and rows. What follows says where it is, so they need not be parsed.
_EMPTY_CELL = re.compile(rb'<c r="[^<>]{0,80}+(?<=/)>(?=<c r=)')
_EMPTY_ROW = re.compile(
    rb'<row r="[^<>]{0,300}+(?:(?<=/)>|>(?:<c [^<>]{0,80}+(?<=/)>)?</row>)(?=<row r=)'
)

Start = Callable[[str, dict[str, str]], None]


class Parts:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        """A member is never unpacked beyond the size that it declares."""
        if (size := sum(each.file_size for each in archive.infolist())) > MOST_UNPACKED_BYTES:
            raise FileError(
                f"unpacks to {size:,} bytes, but at most {MOST_UNPACKED_BYTES:,} are read"
            )
        self._archive, self._unread = archive, set(archive.namelist())
        self.allowance = FREE_BYTES

    def __contains__(self, name: str) -> bool:
        return name in self._unread

    def spend(self, size: int) -> None:
        self.allowance -= size
        if self.allowance < 0:
            raise FileError(
                "holds far more empty cells and formatting than values; copy its tables into a new workbook"
            )

    def parse(
        self,
        name: str,
        start: Start,
        end: Callable[[str], None] = lambda _: None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Each part only once. The handlers get names without their prefixes."""
        self._unread.remove(name)
        parser, depth = expat.ParserCreate(), 0

        def on_start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            if (depth := depth + 1) > DEEPEST:
                raise ValueError("nested too deeply")
            start(tag.rpartition(":")[2], attributes)

        def on_end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2])

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, _refuse_declarations
        fed = 0
        with self._archive.open(name) as part:
            while chunk := part.read(CHUNK_BYTES):
                chunk = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", chunk))
                parser.Parse(chunk, False)
                self.spend(len(chunk))
                if (fed := fed + len(chunk)) - parser.CurrentByteIndex > LONGEST_TAG_BYTES:
                    raise ValueError("a tag has no end")
        parser.Parse(b"", True)

    def elements(self, name: str, *tags: str) -> list[tuple[str, dict[str, str]]]:
        """Those with these tags, in order; none if the part is absent."""
        found: list[tuple[str, dict[str, str]]] = []

        def keep(tag: str, attributes: dict[str, str]) -> None:
            if tag in tags:
                found.append((tag, attributes))
                self.spend(30)

        if name in self:
            self.parse(name, keep)
        return found


def _refuse_declarations(*_: object) -> None:
    raise ValueError("entities are never expanded")
