"""A list of links, one to a row, perhaps followed by a table of nodes."""

from boundpath.domain.errors import listed
from boundpath.formats.attributes import LINK, NODE, describe_link, describe_node, meaning_of
from boundpath.formats.raw import FileError, RawLink, RawNode, RawTopology
from boundpath.formats.tables import find_delimiter, read_tables


def read(text: str, raw: RawTopology) -> None:
    delimiter = find_delimiter(text, LINK)
    if delimiter is None:
        raise FileError("has no header row that names a source and a target column")
    links, *others = read_tables(text, delimiter, LINK)
    raw.lists_nodes, raw.decimal_mark = False, links.decimal_mark(LINK, delimiter)
    source, target, name = (links.column(field, LINK) or "" for field in ("source", "target", "id"))
    for line, record in links.records():
        link = RawLink(record.get(source), record.get(target), None, record.get(name), line=line)
        raw.links.append(describe_link(raw, link, record))
    ends = {source, target, name}
    unused = [
        column
        for column in filter(None, links.header.cells)
        if column not in ends
        and (
            (meaning := meaning_of(column, LINK)) is None
            or meaning.field in ("source", "target", "id")
        )
    ]
    if unused:
        raw.dropped.append(f"Columns that mean nothing here: {listed(unused)}.")

    for table in others:
        name = table.column("name", NODE) or ""
        if name and table.column("source", LINK) is None:
            for _, record in table.records():
                if key := record.pop(name, None):
                    raw.nodes.append(describe_node(raw, RawNode(key), record))
        elif table.column("source", LINK) and table.column("speed_bps", LINK):
            cause = "a second table of links has other columns than the first; merge them"
            raise FileError(cause, f"line {table.header.line}")
        else:
            raw.dropped.append(f"The table {table.title!r:.60} at line {table.header.line}.")
