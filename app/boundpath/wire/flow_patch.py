"""A change to a flow, and the whole request that results from it."""

import math
from typing import TYPE_CHECKING

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flows.request import FlowRequest
from boundpath.wire import fields
from boundpath.wire.fields import Body
from boundpath.wire.flows import (
    IMPLIED_BY_SPEC,
    FlowBody,
    request_document,
    request_view,
)

if TYPE_CHECKING:
    FlowPatch = Body
else:
    FlowPatch = fields.patch_of(FlowBody, "FlowPatch", {"rate_bps": 3e7})


def renews(patch: Body) -> bool:
    """Whether it states the lease anew."""
    named = patch.model_fields_set - {"id", "source", "destination"}
    return not named or bool(named & {"ttl_s", "expires_at"})


def patched(stored: FlowRequest, patch: Body) -> FlowBody:
    named = getattr(patch, "destination", None)
    destination = named if named in stored.receivers else stored.receivers[0]
    changes = fields.given(patch, id=stored.id, source=stored.source, destination=str(destination))
    document = request_document(stored)
    if "destinations" in changes:
        if (changes["destinations"] is None) != (stored.destinations is None):
            cause = "cannot make a flow multicast, or unicast; admit a new flow"
            raise InvalidInputError("destinations", cause)
        own = (stored.destination_deadlines or {}).items()
        document["destination_deadlines_s"] = {
            node: each for node, each in own if node in changes["destinations"]
        }
    if changes.get("traffic_spec") is not None:
        document |= dict.fromkeys(IMPLIED_BY_SPEC)
    elif stored.traffic_spec and changes.keys() & {*IMPLIED_BY_SPEC, "traffic_spec"}:
        # The flow keeps what the spec implied, but for packet sizes that a new burst rules out.
        document |= {
            "rate_bps": stored.rate,
            "burst_bytes": stored.burst_bytes,
            "traffic_spec": None,
        }
        packet_bytes = stored.traffic_spec.packet_bytes
        if packet_bytes <= (changes.get("burst_bytes") or math.inf):
            document["min_packet_bytes"] = min(
                packet_bytes, changes.get("max_packet_bytes") or math.inf
            )
            document["max_packet_bytes"] = packet_bytes
    if renews(patch):
        # One form of lease replaces the other.
        document["expires_at"] = None
        if "expires_at" in changes:
            document["ttl_s"] = None
        elif not (changes or stored.ttl):
            document["expires_at"] = request_view(stored)["expires_at"]
    if changes.get("hops") is not None:
        document["pinned"] = None
    return FlowBody.model_validate(document | changes)
