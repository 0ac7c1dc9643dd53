"""A flow's constraints as callers send them and as the service shows them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter
from typing_extensions import TypedDict

from boundpath.domain.flows.request import NO_CONSTRAINTS, Constraints, Diversity
from boundpath.wire import fields
from boundpath.wire.fields import Body, Id, Ids
from boundpath.wire.mapping import AS_LIST, AS_SORTED_LIST, Conversion, FieldMap


class DiversityView(TypedDict):
    flow: str
    by: Literal["link", "node", "srlg"]


class ConstraintsView(TypedDict, total=False):
    max_hops: int
    exclude_links: list[str]
    exclude_nodes: list[str]
    exclude_srlgs: list[str]
    require_tags: list[str]
    exclude_tags: list[str]
    diverse_from: DiversityView | list[DiversityView]
    via: list[str]
    require_any_tag: list[str]


class DiversityBody(Body):
    flow: Id
    by: Literal["link", "node", "srlg"] = "link"


_ONE = TypeAdapter(DiversityBody)
_SEVERAL = TypeAdapter(Annotated[list[DiversityBody], Field(max_length=100)])


def _diversity_bodies(value: Any) -> Any:
    """Not left to a union, whose errors would speak of both forms."""

    def spelt_out(entry: Any) -> Any:
        return {"flow": entry} if isinstance(entry, str) else entry

    if isinstance(value, list):
        return _SEVERAL.validate_python(list(map(spelt_out, value))) or None
    return None if value is None else _ONE.validate_python(spelt_out(value))


class ConstraintsBody(Body):
    max_hops: Annotated[int, Field(ge=1, le=10_000), fields.Whole] | None = None
    exclude_links: Ids = Field(default_factory=list)
    exclude_nodes: Ids = Field(default_factory=list)
    exclude_srlgs: Ids = Field(default_factory=list)
    require_tags: Ids = Field(default_factory=list)
    """Every link must have all of these."""
    exclude_tags: Ids = Field(default_factory=list)
    diverse_from: Annotated[
        DiversityBody | list[DiversityBody] | None,
        BeforeValidator(
            _diversity_bodies,
            json_schema_input_type=DiversityBody | Id | list[DiversityBody | Id] | None,
        ),
    ] = None
    """One flow, or a list. A flow's id alone means diverse by link."""
    via: Annotated[list[Id], Field(max_length=16)] = Field(default_factory=list)
    """Nodes to pass, in this order."""
    require_any_tag: Ids = Field(default_factory=list)
    """Every link must have at least one of these."""


def _diversity_view(wanted: Diversity | tuple[Diversity, ...]) -> Any:
    return (
        wanted._asdict() if isinstance(wanted, Diversity) else [each._asdict() for each in wanted]
    )


def _diversity_from(view: Any) -> Diversity | tuple[Diversity, ...]:
    return (
        tuple(Diversity(**each) for each in view) if isinstance(view, list) else Diversity(**view)
    )


_CONSTRAINTS = FieldMap(
    Constraints,
    ConstraintsView,
    exclude_links=AS_SORTED_LIST,
    exclude_nodes=AS_SORTED_LIST,
    exclude_srlgs=AS_SORTED_LIST,
    require_tags=AS_SORTED_LIST,
    exclude_tags=AS_SORTED_LIST,
    diverse_from=Conversion(_diversity_view, _diversity_from),
    via=AS_LIST,
    require_any_tag=AS_SORTED_LIST,
)


def constraints_view(constraints: Constraints) -> ConstraintsView:
    """The constraints that are set, as the API shows them."""
    if constraints is NO_CONSTRAINTS:
        return {}
    view: Any = {name: value for name, value in _CONSTRAINTS.view(constraints).items() if value}
    stated: ConstraintsView = view
    return stated


def constraints_from(view: Mapping[str, Any]) -> Constraints:
    return _CONSTRAINTS.item(view) if any(view.values()) else NO_CONSTRAINTS
