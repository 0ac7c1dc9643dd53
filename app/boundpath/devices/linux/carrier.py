"""Notice that a link has lost its carrier, and do at once what can be done here."""

import socket
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

from boundpath.wire.devices import LinuxConfig, LinuxFlow

FIRST_HOLD_S, LONGEST_HOLD_S, MEMORY_S = 1.0, 60.0, 300.0
_RTMGRP_LINK = 1


class Damping:
    """A loss counts at once. A return counts once it has lasted: twice as long after each recent loss."""

    def __init__(self) -> None:
        self._losses: dict[str, deque[float]] = {}
        self._back_since: dict[str, float | None] = {}
        """For the links that count as lost."""

    def see(self, carriers: Mapping[str, bool], now: float) -> dict[str, bool]:
        """What to believe of each link."""
        for link, has_carrier in carriers.items():
            since = self._back_since.get(link, now)
            if not has_carrier:
                if since is not None:
                    self._losses.setdefault(link, deque(maxlen=8)).append(now)
                self._back_since[link] = None
            elif since is None:
                self._back_since[link] = now
            elif link in self._back_since and now - since >= self._hold(link, since):
                del self._back_since[link]
        return {link: link not in self._back_since for link in carriers}

    @property
    def is_holding(self) -> bool:
        return any(since is not None for since in self._back_since.values())

    def _hold(self, link: str, since: float) -> float:
        recent = sum(since - loss < MEMORY_S for loss in self._losses[link])
        return min(LONGEST_HOLD_S, FIRST_HOLD_S * 2.0 ** max(0, recent - 1))


def on_backups(config: LinuxConfig, carriers: Mapping[str, bool]) -> LinuxConfig:
    """With each flow whose first link has no carrier on its backup, if that link has one."""
    firsts = [
        (flow, carriers.get(each["link"], True))
        for each in config["interfaces"]
        for flow in each["flows"]
        if flow["policer"]
    ]
    cut_off = {flow["flow"] for flow, is_whole in firsts if not (is_whole or flow.get("standby"))}
    saved = cut_off & {flow["flow"] for flow, is_whole in firsts if is_whole and flow.get("backup")}

    def switched(flow: LinuxFlow) -> LinuxFlow:
        is_concerned = flow["flow"] in saved and flow["policer"]
        return {**flow, "standby": not flow.get("backup")} if is_concerned else flow

    return {
        **config,
        "interfaces": [
            {**each, "flows": list(map(switched, each["flows"]))} for each in config["interfaces"]
        ],
    }


def watch_links(changed: Callable[[], object]) -> None:
    """Call it whenever the kernel announces a change of any interface. It never returns."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as news:
        news.bind((0, _RTMGRP_LINK))
        while True:
            # Too many announcements at once raise an error, which is news as well.
            with suppress(OSError):
                news.recv(65536)
            changed()
