"""Nested pairs as XML. Whatever a user has written stays text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

IETF, DOT1Q = "urn:ietf:params:xml:ns:yang:", "urn:ieee:std:802.1Q:yang:ieee802-"


class Identity(NamedTuple):
    """A value that a module defines."""

    namespace: str
    name: str


class Element(NamedTuple):
    name: str
    value: "str | int | bool | Identity | Sequence[Element]"
    namespace: str | None = None


def leaves(**values: "str | int | bool | Identity | Sequence[Element] | None") -> list[Element]:
    """Named with hyphens for underscores. One that is None is left out."""
    return [
        Element(name.replace("_", "-"), value)
        for name, value in values.items()
        if value is not None
    ]


def lines(elements: Iterable[Element], indent: str = "") -> Iterator[str]:
    for name, value, namespace in elements:
        opening = f'{name} xmlns="{namespace}"' if namespace else name
        if isinstance(value, Identity):
            yield f'{indent}<{opening} xmlns:id="{value.namespace}">id:{value.name}</{name}>'
        elif isinstance(value, str | int):
            text = str(value).lower() if isinstance(value, bool) else escape(_legal(str(value)))
            yield f"{indent}<{opening}>{text}</{name}>"
        elif value:
            yield f"{indent}<{opening}>"
            yield from lines(value, indent + "  ")
            yield f"{indent}</{name}>"
        else:
            yield f"{indent}<{opening}/>"


def comment(text: str) -> str:
    """Two hyphens would end it."""
    return f"<!-- {re.sub('-(?=-)', '- ', escape(_legal(text)))} -->"


def _legal(text: str) -> str:
    return "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in text
    )
