"""Refuse what means nothing under a network's kind of queues, rather than ignore it."""

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.schedulers import Scheduler
from boundpath.domain.network.topology import Link, NetworkSettings

_DEFAULTS = NetworkSettings()
_OF_FLOW_QUEUES = {"min_rate": "min_rate_bps", "fb_kappa": "fb_kappa", "headroom": "headroom"}
_OF_CLASS_QUEUES = {
    "queues": "queues",
    "buffer_bytes": "buffer_bytes",
    "class_budgets": "class_budgets_s",
}


def does_not_apply(field: str, scheduler: Scheduler, advice: str = "") -> InvalidInputError:
    queues = "flows share class queues" if scheduler.has_classes else "each flow has its own queue"
    return InvalidInputError(
        field, f"does not apply under {scheduler.name}, where {queues}{advice}"
    )


def require_applicable_settings(settings: NetworkSettings, scheduler: Scheduler) -> None:
    others = (
        _OF_FLOW_QUEUES
        if scheduler.has_classes
        else _OF_CLASS_QUEUES | {"class_marks": "class_marks"}
    )
    for name, field in others.items():
        if getattr(settings, name) != getattr(_DEFAULTS, name):
            raise does_not_apply(field, scheduler)
    if settings.class_budgets and len(settings.class_budgets) != settings.queues:
        raise _needs_one_for_each("class_budgets_s", settings.queues)
    if settings.class_marks and len(settings.class_marks) < settings.queues:
        raise _needs_one_for_each("class_marks", settings.queues)


def require_applicable_link(
    link: Link, own: Scheduler, settings: NetworkSettings, scheduler: Scheduler
) -> None:
    """`own` is the link's scheduler, and `scheduler` the network's."""
    where = f"links[{link.id!r}]"
    if own is not scheduler and (own.has_classes or scheduler.has_classes):
        cause = f"{own.name} cannot be mixed with the network's {scheduler.name}; "
        cause += (
            "a network has priority on every link, or ats on every link, or a queue for each flow"
        )
        raise InvalidInputError(f"{where}.scheduler", cause)
    if not scheduler.has_classes:
        for name, field in _OF_CLASS_QUEUES.items():
            if getattr(link, name) is not None:
                raise does_not_apply(f"{where}.{field}", scheduler)
    elif (count := link.queues or settings.queues) > settings.queues:
        raise InvalidInputError(
            f"{where}.queues", f"exceeds the network's queues, {settings.queues}"
        )
    elif link.class_budgets and len(link.class_budgets) != count:
        raise _needs_one_for_each(f"{where}.class_budgets_s", count)


def _needs_one_for_each(field: str, queues: int) -> InvalidInputError:
    return InvalidInputError(field, f"needs one entry for each of the {queues} queues (see queues)")
