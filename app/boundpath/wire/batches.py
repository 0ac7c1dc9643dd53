"""Several flow requests in one body."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from boundpath.domain.errors import InvalidInputError
from boundpath.wire import fields
from boundpath.wire.fields import Body, Id
from boundpath.wire.flows import FLOW_EXAMPLE, FlowBody

MAX_BATCH, MAX_DEMANDS = 1000, 5000
DEFAULT_SEARCH_S = 30.0

_TREE_EXAMPLE: dict[str, Any] = {
    **FLOW_EXAMPLE,
    "id": "camera-1",
    "destination": None,
    "destinations": ["b"],
}


class DemandBody(FlowBody):
    weight: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """Where flows are placed together: what it counts among those of its priority. 1 by default."""


class BatchBody(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"flows": [FLOW_EXAMPLE | {"id": "video-2"}, _TREE_EXAMPLE]}]
        }
    )

    flows: Annotated[list[DemandBody], Field(min_length=1, max_length=MAX_DEMANDS)]
    """At most 1,000, which are admitted in this order; or, with `most`, 5,000 in any order."""
    mode: Literal["all_or_nothing", "best_effort", "most"] = "all_or_nothing"
    time_limit_s: fields.TimeLimit | None = None
    """With `most`: how long to search. 30 by default."""
    solver: Id | None = None
    """With `most`, for its linear model: `highs`, the default, or `scip`, `gurobi` or `cplex`."""

    def require_suited_mode(self) -> None:
        if self.mode == "most":
            return
        if len(self.flows) > MAX_BATCH:
            raise InvalidInputError(
                "flows", f"may have at most {MAX_BATCH} items, unless mode is most"
            )
        stated = {"time_limit_s": self.time_limit_s, "solver": self.solver}
        stated |= {f"flows[{at}].weight": each.weight for at, each in enumerate(self.flows)}
        for name, value in stated.items():
            if value is not None:
                raise InvalidInputError(name, "means nothing unless mode is most")
