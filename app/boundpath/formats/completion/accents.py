"""An accented letter can be one character or two. A name is the same in either form."""

from collections.abc import Iterable
from unicodedata import normalize

from boundpath.domain.network.network import Network
from boundpath.wire.topology import NetworkBody


def composed(name: str) -> str:
    return name if name.isascii() else normalize("NFC", name)


def as_stored(body: NetworkBody, stored: Network) -> NetworkBody:
    """With the network's own spelling of each id that it has in the other form."""
    nodes = _spellings((node.id for node in body.nodes), stored.nodes)
    links = _spellings((link.id for link in body.links), stored.links)
    if not (nodes or links):
        return body
    return body.model_copy(
        update={
            "nodes": [
                each.model_copy(update={"id": nodes.get(each.id, each.id)}) for each in body.nodes
            ],
            "links": [
                each.model_copy(
                    update={
                        "id": links.get(each.id, each.id),
                        "source": nodes.get(each.source, each.source),
                        "target": nodes.get(each.target, each.target),
                    }
                )
                for each in body.links
            ],
        }
    )


def _spellings(given: Iterable[str], stored: Iterable[str]) -> dict[str, str]:
    given, stored = ({name for name in names if not name.isascii()} for names in (given, stored))
    missing = {composed(name): name for name in stored - given}
    return {name: missing[composed(name)] for name in given - stored if composed(name) in missing}
