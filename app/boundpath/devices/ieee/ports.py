"""A bridge's ports. The modules refer to some by name and to others by number."""

import re
from collections.abc import Mapping

from boundpath.domain.errors import InvalidInputError, listed, suggestion
from boundpath.domain.network.network import Network

HIGHEST_NUMBER = 4095


class Ports:
    """A port whose link names no interface is called after that link."""

    def __init__(self, network: Network, node: str, stated_numbers: Mapping[str, int]) -> None:
        links, self.notes = network.links, list[str]()
        self.out = {name: links[name].interface or name for name in network.leaving[node]}
        """By link."""
        self.into = {
            name: network.arrival_port(name) or network.fibre_of(links[name])[-1].id
            for name in network.entering[node]
        }
        self.host = network.nodes[node].host_interface
        self.names = sorted({*self.out.values(), *self.into.values(), *filter(None, [self.host])})
        named = {
            self.host,
            *(links[name].interface for name in self.out),
            *map(network.arrival_port, self.into),
        }
        if unnamed := [name for name in self.names if name not in named]:
            self.notes.append(
                f"ASSUMED: ports {listed(unnamed)} are named after their links, which have no interface."
            )
        self.numbers = self._numbers(stated_numbers)

    def _numbers(self, stated: Mapping[str, int]) -> dict[str, int]:
        """A bridge chooses them itself, and no configuration can."""
        for name in sorted(stated.keys() - set(self.names)):
            raise InvalidInputError(
                "ports", f"the node has no port {name!r}{suggestion(name, self.names)}"
            )
        if stated:
            if missing := [name for name in self.names if name not in stated]:
                raise InvalidInputError("ports", f"give a number for {listed(missing)} too")
            if len(set(stated.values())) < len(stated):
                raise InvalidInputError("ports", "two ports have the same number")
            return dict(stated)
        endings = (re.search(r"(?<![0-9])[0-9]{1,3}$", name) for name in self.names)
        numbers = [int(each[0]) for each in endings if each]
        if len(set(numbers)) < len(self.names):
            numbers = list(range(len(self.names)))
        first = int(0 in numbers)
        found = {name: number + first for name, number in zip(self.names, numbers)}
        if found:
            shown = ", ".join(f"{name!r} is {number}" for name, number in found.items())
            self.notes.append(
                f"ASSUMED port numbers: {shown}. Compare them with the bridge's port-number; the "
                "option ports gives others."
            )
        return found
