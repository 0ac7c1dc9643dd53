"""Under `confirm_changes`: follow the steps, and confirm them as the routers report.

In segment routing only a flow's first node holds its path. So a step of any node on the way is
carried out there, and that router's report confirms it.
"""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from boundpath.client import ApiError
from boundpath.pcep.head_end import HeadEnd
from boundpath.pcep.mirror import Path
from boundpath.pcep.service import Service

POLL_S = 0.2
"""The end of a wait makes no event."""
Json = Mapping[str, Any]


class Confirmer:
    def __init__(self, service: Service, heads: Mapping[str, HeadEnd]) -> None:
        self._service, self._heads = service, heads
        self._configs: dict[str, Json] = {}
        self._onward: dict[tuple[str, str | None, bool], str] = {}
        """By flow, link of arrival, and whether it is the first entry of a backup."""

    async def run(self) -> None:
        service, said = self._service, None
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await service.news.wait()
            service.news.clear()
            if not service.mirror.confirms:
                self._configs, self._onward, service.step_paths, service.knows_step = (
                    {},
                    {},
                    {},
                    False,
                )
                continue
            try:
                await self._round()
            except ApiError as error:
                if said != (said := str(error)):
                    service.say(f"cannot confirm: {error}")

    async def _round(self) -> None:
        service = self._service
        statuses = await service.call(lambda: list(service.client.statuses(service.network)))
        newer = [
            e["node"]
            for e in statuses
            if e["generation"] != self._configs.get(e["node"], {}).get("generation")
        ]
        configs = [
            await service.call(partial(service.client.node_config, service.network, e))
            for e in newer
        ]
        if configs:
            await service.caught_up()
        self._take(configs)
        ready = {node: head for node, head in self._heads.items() if head.is_synchronised}
        awaited = {node for head in ready.values() for node in head.awaited_nodes}
        for status in statuses:
            node, config = status["node"], self._configs[status["node"]]
            is_ours = service.mirror.nodes.get(node, {}).get("router_id")
            if not is_ours or (
                node not in ready and any(e["in_link"] is None for e in config["flows"])
            ):
                continue
            faults = [
                {"detail": cause, "flow": flow, "link": None}
                for flow, cause in self._faults(node, ready)
            ]
            # While a router lags, a fault is told of the generation that it has.
            generation = (
                (status["confirmed_generation"] or 0) if node in awaited else config["generation"]
            )
            if (generation, faults) != (status["confirmed_generation"] or 0, status["faults"]):
                await service.call(
                    partial(
                        service.client.report_status,
                        service.network,
                        node,
                        generation,
                        faults=faults,
                    )
                )
                service.news.set()

    def _take(self, configs: list[Any]) -> None:
        service, changed = self._service, set[str]()
        for config in configs:
            old, new = dict(_active(self._configs.get(config["node"]))), dict(_active(config))
            changed.update(key[0] for key, _ in old.items() ^ new.items())
            for key in old:
                self._onward.pop(key, None)
            self._onward |= new
            self._configs[config["node"]] = config
        flows = [flow for name in sorted(changed) if (flow := service.mirror.flows.get(name))]
        for name in changed:
            service.step_paths.pop(name, None)
        for flow in flows:
            service.step_paths[flow.id] = (
                self._walk(flow.id, flow.destination, False),
                self._walk(flow.id, flow.destination, True),
            )
        if not service.knows_step:
            service.knows_step = True
            for each in self._heads.values():
                each.visit_all()
        for flow in flows:
            if head := self._heads.get(flow.source):
                head.notice([flow])

    def _walk(self, flow: str, destination: str, is_backup: bool) -> Path:
        """Empty unless the entries lead all the way."""
        links, path = self._service.mirror.links, list[str]()
        link = self._onward.get((flow, None, is_backup))
        while link and link in links and link not in path:
            path.append(link)
            if links[link]["target"] == destination:
                return tuple(path)
            link = self._onward.get((flow, link, False))
        return ()

    def _faults(self, node: str, ready: Mapping[str, HeadEnd]) -> list[tuple[str, str]]:
        mirror, found = (
            self._service.mirror,
            set(ready[node].troubles.values() if node in ready else ()),
        )
        for entry in self._configs[node]["flows"]:
            flow = mirror.flows.get(entry["flow"])
            if flow and flow.source not in ready:
                is_switching = entry.get("standby") and not entry.get("backup")
                if is_switching or not mirror.nodes.get(flow.source, {}).get("router_id"):
                    found.add((flow.id, f"its first node {flow.source!r} has no PCEP session"))
        return sorted(found)[:1000]


def _active(config: Json | None) -> Iterator[tuple[tuple[str, str | None, bool], str]]:
    for entry in config["flows"] if config else ():
        is_first_of_backup = entry["in_link"] is None and bool(entry.get("backup"))
        if is_first_of_backup or not entry.get("standby"):
            yield (entry["flow"], entry["in_link"], is_first_of_backup), entry["link"]
