"""Translate between a domain dataclass and its document, by the names of their fields."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, Generic, NamedTuple, TypeVar, cast

Item = TypeVar("Item")
View = TypeVar("View")

UNIT_SUFFIXES = ("", "_bps", "_s")


class Conversion(NamedTuple):
    """Converts a value that JSON holds in another form. Neither function is given None."""

    to_wire: Callable[[Any], Any]
    from_wire: Callable[[Any], Any]


_NOTHING: frozenset[str] = frozenset()
"""Shared, as an empty set takes 216 bytes."""
AS_LIST = Conversion(list, tuple)
AS_SORTED_LIST = Conversion(sorted, lambda items: frozenset(items) or _NOTHING)


class FieldMap(Generic[Item, View]):
    """A field has the same name on the wire as in the domain, or that name and a unit.

    A field that only one side has is an error at import, unless it is named in `unmapped`.
    """

    def __init__(
        self,
        kind: type[Item],
        view: type[View],
        unmapped: Iterable[str] = (),
        **conversions: Conversion,
    ) -> None:
        self._kind = kind
        self._fields: list[tuple[str, str, Conversion | None]] = []
        on_wire = view.__annotations__.keys()
        for field in fields(cast(Any, kind)):
            if field.name not in unmapped:
                spellings = on_wire & {field.name + suffix for suffix in UNIT_SUFFIXES}
                if len(spellings) != 1:
                    raise TypeError(f"{view.__name__} needs one field for {field.name}")
                self._fields.append((field.name, spellings.pop(), conversions.get(field.name)))
        if extra := on_wire - {wire_name for _, wire_name, _ in self._fields}:
            raise TypeError(f"{kind.__name__} has no field for {extra.pop()}")

    def view(self, item: Item) -> View:
        document = {}
        for name, wire_name, conversion in self._fields:
            value = getattr(item, name)
            plain = conversion is None or value is None
            document[wire_name] = value if plain else conversion.to_wire(value)  # type: ignore[union-attr]
        return cast(View, document)

    def item(self, document: Mapping[str, Any], **unmapped: Any) -> Item:
        """A field that is absent or null gets the dataclass's default."""
        for name, wire_name, conversion in self._fields:
            if (value := document.get(wire_name)) is not None:
                unmapped[name] = value if conversion is None else conversion.from_wire(value)
        return self._kind(**unmapped)
