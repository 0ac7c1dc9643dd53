"""Field types, and the base of every request body."""

import ipaddress
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    model_validator,
)
from pydantic_core import PydanticCustomError

from boundpath.domain.errors import InvalidInputError, suggestion
from boundpath.domain.network.schedulers import CLASS_NAMES
from boundpath.domain.network.topology import MOST_QUEUES

MAX_TIME_LIMIT_S = 300.0
MAX_ID_LENGTH = 256
_CONTROLS = r"\u0000-\u001f\u007f-\u009f\u2028\u2029\ufffe\uffff"
_UNPRINTABLE = re.compile(rf"[{_CONTROLS}\ud800-\udfff]")


def _printable(text: str) -> str:
    if found := _UNPRINTABLE.search(text):
        raise ValueError(f"must be printable text, but holds {found[0]!r}")
    return text


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _known_scheduler(name: str) -> str:
    if name not in CLASS_NAMES:
        known = ", ".join(sorted(CLASS_NAMES))
        raise ValueError(f"unknown scheduler, not one of {known}{suggestion(name, CLASS_NAMES)}")
    return name


_PRINTABLE_SCHEMA: dict[str, Any] = {"pattern": f"^[^{_CONTROLS}]*$"}
_SCHEDULER_SCHEMA: dict[str, Any] = {"enum": sorted(CLASS_NAMES)}

Id = Annotated[
    str,
    Field(min_length=1, max_length=MAX_ID_LENGTH, json_schema_extra=_PRINTABLE_SCHEMA),
    AfterValidator(_printable),
]
Text = Annotated[
    str, Field(max_length=1024, json_schema_extra=_PRINTABLE_SCHEMA), AfterValidator(_printable)
]
Ids = Annotated[list[Id], Field(max_length=10_000)]
Whole = BeforeValidator(_whole)
Rate = Annotated[float, Field(ge=1, le=1e14)]
Reservable = Annotated[float, Field(ge=0, le=1e14)]
Burst = Annotated[float, Field(ge=1, le=1e12)]
Deadline = Annotated[float, Field(ge=1e-9, le=1e6)]
Delay = Annotated[float, Field(ge=0, le=1e4)]
Mtu = Annotated[int, Field(ge=1, le=1_000_000), Whole]
FrameBytes = Annotated[int, Field(ge=0, le=10_000), Whole]
QueueCount = Annotated[int, Field(ge=1, le=MOST_QUEUES), Whole]
TrafficClass = Annotated[int, Field(ge=0, lt=MOST_QUEUES), Whole]
Buffer = Annotated[float, Field(ge=1, le=1e12)]
ClassBudgets = Annotated[list[Deadline], Field(min_length=1, max_length=MOST_QUEUES)]
Kappa = Annotated[float, Field(ge=1, le=1e6)]
Headroom = Annotated[float, Field(ge=0, lt=1)]
Moves = Annotated[int, Field(ge=0, le=1000), Whole]
TimeLimit = Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_S)]
SchedulerName = Annotated[
    str, Field(json_schema_extra=_SCHEDULER_SCHEMA), AfterValidator(_known_scheduler)
]
SchedulerClass = Annotated[SchedulerName, AfterValidator(lambda name: CLASS_NAMES[name])]


def _not_tiny(cost: float) -> float:
    if 0 < cost < 1e-15:
        raise ValueError("must be 0 or at least 1e-15")
    return cost


Cost = Annotated[float, Field(ge=0, le=1e18), AfterValidator(_not_tiny)]


def _ip_address(text: str) -> str:
    with suppress(ValueError):
        if "%" not in text and ipaddress.ip_address(text):
            return text
    raise ValueError("is not an IPv4 or IPv6 address")


Address = Annotated[str, Field(max_length=64), AfterValidator(_ip_address)]


def time_view(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _time(text: str) -> str:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        if moment.tzinfo is not None and moment.year < 9999:
            return time_view(moment)
    raise ValueError("should be a time with its zone, such as 2030-01-31T12:00:00Z")


Time = Annotated[
    str, Field(max_length=64, json_schema_extra={"format": "date-time"}), AfterValidator(_time)
]


class Body(BaseModel):
    """Takes values as they are, and knows every field."""

    model_config = ConfigDict(
        strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_for_unknown_field(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = cls.__pydantic_fields__
            for name in data:
                if name not in known:
                    shown = name[:MAX_ID_LENGTH].encode(errors="backslashreplace").decode()
                    context = {"field": shown, "hint": suggestion(shown, known)}
                    raise PydanticCustomError("unknown_field", "unknown field{hint}", context)
        return data


def patch_of(body: type[Body], name: str, example: dict[str, Any]) -> type[Body]:
    """A body with the same fields, all optional and with no defaults."""
    optional: dict[str, Any] = {}
    for field_name, field in body.model_fields.items():
        annotation = field.rebuild_annotation()
        optional[field_name] = (
            annotation,
            Field(
                default_factory=lambda: None,
                description=field.description,
                json_schema_extra=field.json_schema_extra,
            ),
        )
    return create_model(
        name,
        __base__=Body,
        __doc__="Each field that is given replaces the stored one.",
        # It has no source in which to find docstrings, and the search for one is slow.
        __cls_kwargs__={
            "json_schema_extra": {"examples": [example]},
            "use_attribute_docstrings": False,
        },
        **optional,
    )


def given(patch: Body, **fixed: str) -> dict[str, Any]:
    """The fields that were sent. Those in `fixed` may be repeated, but not changed."""
    changes = patch.model_dump(exclude_unset=True)
    for name, value in fixed.items():
        if changes.pop(name, None) not in (None, value):
            raise InvalidInputError(name, f"is {value!r} here, and cannot be changed")
    return changes
