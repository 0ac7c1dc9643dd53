"""Flows as CSV, for a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Container, Mapping
from typing import Any

from boundpath.domain.check.validation import unknown_names
from boundpath.domain.flows.flow import Flow
from boundpath.domain.state import NetworkState
from boundpath.wire.flows import request_view

RESULT_COLUMNS = ("state", "links", "cost", "delay_bound_s", "slack_s", "omitted")
"""Written for people, and passed over when the file comes back."""
AS_JSON = ("route", "constraints", "allow", "labels", "match", "protection")
FIRST_COLUMNS = ("id", "source", "destination", "rate_bps", "burst_bytes", "deadline_s")
# New columns go at the end, as programs may count them.
_COLUMNS = (
    *FIRST_COLUMNS, "priority", "pinned",
    "headroom", "route", "constraints", "allow", "labels", *RESULT_COLUMNS,
    "min_packet_bytes", "max_packet_bytes", "match", "traffic_class", "ttl_s", "expires_at", "protection",
    "jitter_s", "destinations", "destination_deadlines_s",
)  # fmt: skip


def write(state: NetworkState) -> bytes:
    """The flows as CSV. It has a byte-order mark, without which spreadsheets misread UTF-8."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(_COLUMNS)
    earlier: set[str] = set()
    for flow in _in_order_of_admission(state):
        request, omitted = _admissible(state, flow, earlier)
        results: list[Any] = ["down", None, None, None, None]
        if flow.is_active:
            active = state.leading_leg(flow)
            results = ["active", flow.links, state.cost(flow), active.bound, active.slack]
        cells = {**request, **dict(zip(RESULT_COLUMNS, (*results, omitted)))}
        writer.writerow(_cell(cells[name]) for name in _COLUMNS)
        earlier.add(flow.id)
    return output.getvalue().encode("utf-8-sig")


def _in_order_of_admission(state: NetworkState) -> list[Flow]:
    """The active ones first, but each after the flows that it is diverse from."""
    ordered: dict[str, Flow] = {}
    met: set[str] = set()
    pending = sorted(state.flows(), key=lambda flow: (not flow.held, flow.id), reverse=True)
    while pending:
        flow = pending[-1]
        met.add(flow.id)
        needed = (state.flow(name) for name, _ in flow.request.constraints.diversities)
        if first := next((each for each in needed if each and each.id not in met), None):
            pending.append(first)
        else:
            ordered.setdefault(flow.id, pending.pop())
    return list(ordered.values())


def _admissible(
    state: NetworkState, flow: Flow, earlier: Container[str]
) -> tuple[Mapping[str, Any], dict[str, Any]]:
    """The request without the constraints that no new flow may state; and those."""
    request = request_view(flow.request)
    request["destination"] = flow.request.destination
    if request["ttl_s"] is not None:
        request["expires_at"] = None
    constraints: dict[str, Any] = dict(request["constraints"])
    omitted: dict[str, Any] = {}
    for part, names in unknown_names(state, flow.request).items():
        if part in ("exclude_links", "exclude_nodes", "via"):
            constraints[part] = [name for name in constraints[part] if name not in names]
            omitted[part] = names
    if isinstance(diverse := constraints.get("diverse_from"), list):
        if later := [each for each in diverse if each["flow"] not in earlier]:
            omitted["diverse_from"] = later
            constraints["diverse_from"] = [each for each in diverse if each not in later]
    elif diverse and diverse["flow"] not in earlier:
        omitted["diverse_from"] = constraints.pop("diverse_from")
    return {**request, "constraints": constraints}, omitted


def _cell(value: Any) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if re.match(r"\s*'*[=+\-@]|'+(#|//)", value) else value
    return "" if value in (None, [], {}) else json.dumps(value, ensure_ascii=False)
