"""A flow's constraints as callers send them and as the service shows them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from typing_extensions import TypedDict

from boundpath.domain.flow import NO_CONSTRAINTS, Constraints, Diversity
from boundpath.wire import fields
from boundpath.wire.fields import Body, Id, Ids
from boundpath.wire.mapping import AS_SORTED_LIST, Conversion, FieldMap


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
    diverse_from: DiversityView


class DiversityBody(Body):
    flow: Id
    by: Literal["link", "node", "srlg"] = "link"


class ConstraintsBody(Body):
    max_hops: Annotated[int, Field(ge=1, le=10_000), fields.Whole] | None = None
    exclude_links: Ids = Field(default_factory=list)
    exclude_nodes: Ids = Field(default_factory=list)
    exclude_srlgs: Ids = Field(default_factory=list)
    require_tags: Ids = Field(default_factory=list)
    """Every link must have all of these."""
    exclude_tags: Ids = Field(default_factory=list)
    diverse_from: Annotated[
        DiversityBody | None,
        BeforeValidator(
            lambda value: {"flow": value} if isinstance(value, str) else value,
            json_schema_input_type=DiversityBody | Id | None,
        ),
    ] = None
    """A flow's id alone means diverse by link."""


_CONSTRAINTS = FieldMap(
    Constraints,
    ConstraintsView,
    exclude_links=AS_SORTED_LIST,
    exclude_nodes=AS_SORTED_LIST,
    exclude_srlgs=AS_SORTED_LIST,
    require_tags=AS_SORTED_LIST,
    exclude_tags=AS_SORTED_LIST,
    diverse_from=Conversion(Diversity._asdict, lambda view: Diversity(**view)),
)


def constraints_view(constraints: Constraints) -> ConstraintsView:
    """Only those that are set."""
    if constraints is NO_CONSTRAINTS:
        return {}
    view: Any = {name: value for name, value in _CONSTRAINTS.view(constraints).items() if value}
    stated: ConstraintsView = view
    return stated


def constraints_from(view: Mapping[str, Any]) -> Constraints:
    return _CONSTRAINTS.item(view) if any(view.values()) else NO_CONSTRAINTS
