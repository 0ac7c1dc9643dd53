"""How a new topology differs from the stored one, as the API shows it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from boundpath.domain.check.validation import unknown_names
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.wire.resync import Parts, Resync
from boundpath.wire.topology import link_view, node_view, settings_view

Item = TypeVar("Item")


def resync_view(old: Network | None, state: NetworkState) -> Resync:
    """`old` is None for a network that is new."""
    new = state.network
    old = old or Network(new.settings, (), ())
    return {
        "added": _only_in(new, old),
        "removed": _only_in(old, new),
        "changed": {
            "settings": _fields_that_differ(
                settings_view(old.settings), settings_view(new.settings)
            ),
            "nodes": _changed(old.nodes, new.nodes, node_view),
            "links": _changed(old.links, new.links, link_view),
        },
        "dangling_constraints": [
            {"flow": flow.id, "constraint": constraint, "names": names}
            for flow in sorted(state.flows(), key=lambda flow: flow.id)
            for constraint, names in unknown_names(state, flow.request).items()
        ],
    }


def _only_in(network: Network, other: Network) -> Parts:
    return {
        "nodes": sorted(network.nodes.keys() - other.nodes.keys()),
        "links": sorted(network.links.keys() - other.links.keys()),
    }


def _changed(
    old: Mapping[str, Item], new: Mapping[str, Item], view: Callable[[Item], Mapping[str, Any]]
) -> dict[str, list[str]]:
    return {
        name: _fields_that_differ(view(old[name]), view(item))
        for name, item in new.items()
        if old.get(name, item) != item
    }


def _fields_that_differ(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [name for name, value in new.items() if old[name] != value]
