"""Why the service said no, and what would help."""

import re

from boundpath.cli.show.plain import printable, some
from boundpath.cli.show.terms import direction
from boundpath.client import ApiError, RejectedError
from boundpath.units import format_rate, format_time

_CAUSES = {
    "no_route": "there is no route",
    "no_capacity": "no route has room for it",
    "deadline_too_tight": "no route can guarantee that deadline",
    "would_break_flows": "it would break the guarantee of an admitted flow",
    "match_overlap": "its match overlaps another flow's on a node",
}
_HINTS = {
    "unauthorized": "; set BOUNDPATH_TOKEN",
    "unfinished": "; see 'boundpath nodes'",
    "unreachable": "; start it with 'boundpath serve', or pass --url",
}


def with_flags(text: str) -> str:
    """The service names its query parameters, which are flags here."""
    options = "max_down|default_speed_bps|default_delay_s|(speed|delay|length)_unit"
    options += "|(?<=option )(directed|encoding|topology|sheet|framing|replace)"
    text = text.replace("?force=true", "--force")
    text = text.replace("wait_s:", "--wait:")
    return re.sub(
        options, lambda found: "--" + re.sub("_bps$|_s$", "", found[0]).replace("_", "-"), text
    )


def explanation(error: ApiError) -> str:
    if not isinstance(error, RejectedError):
        return with_flags(
            printable(str(error)) if error.code == "unfinished" else str(error)
        ) + _HINTS.get(error.code, "")
    sentences = [f"Rejected: {_CAUSES[error.code]}."]
    if destinations := error.problem.get("destinations"):
        sentences.append(f"Destinations that do not fit: {some(destinations)}.")
    if not error.proved:
        sentences.append("That is what the search found, not a proof.")
    if error.min_deadline_s is not None:
        sentences.append(
            f"A deadline of {format_time(error.min_deadline_s, round_up=True)} would fit."
        )
    if error.bottleneck is not None:
        ends = error.problem.get("bottleneck_ends")
        sentences.append(f"The bottleneck is {direction(*ends) if ends else error.bottleneck}.")
    if size := error.problem.get("min_packet_bytes"):
        sentences.append(
            "The framing of small packets is what fills the link. "
            f"If none of its packets is smaller, it fits with --min-packet {size}B."
        )
    if error.max_rate_bps is not None:
        sentences.append(f"A rate of {format_rate(error.max_rate_bps, round_down=True)} would fit.")
    if constraints := error.problem.get("blocking_constraints"):
        sentences.append(f"It would fit without {' and '.join(constraints)}.")
    if error.blocking_flows:
        sentences.append(f"In the way: {some(error.blocking_flows)}.")
    return " ".join(sentences)
