"""Make one router's LSPs what the flows that start there say.

Whatever happens, an LSP is *visited*: what the router reported is compared with what it should
have, and the difference is sent. So a restart of either side needs no steps of its own.
"""

import itertools
import time
from collections.abc import Iterable

from boundpath.pcep import names, sent
from boundpath.pcep.mirror import Flow, Path
from boundpath.pcep.own_lsps import OwnLsps
from boundpath.pcep.received import Cancellation, Complaint, Labels, Received, Report, Request
from boundpath.pcep.service import Service
from boundpath.pcep.session import EndedError, Session

DEAD_END: Labels = (2**20 - 1,)
"""A label that no router has. An empty path would not stop FRR from sending on the old one."""
REPEAT_S = 30.0
MOST_LSPS, LONGEST_NAME = 200_000, 1000


class HeadEnd:
    def __init__(self, service: Service, node: str, address: str, session: Session) -> None:
        self._service, self.node, self.address, self.session = service, node, address, session
        self.is_synchronised = False
        self.lagging: dict[str, str] = {}
        """For each LSP that is not yet as it should be, the node at which its path changes."""
        self.troubles: dict[str, tuple[str, str]] = {}
        """For each LSP that cannot be installed, its flow and the cause."""
        self._lsps: dict[str, Report] = {}
        self._names: dict[int, str] = {}
        self._sent: dict[str, tuple[Labels, int, float]] = {}
        """What was last sent for an LSP, under which SRP id, and when."""
        self._colours: dict[tuple[str, int], str] = {}
        self._given: dict[str, int] = {}
        """The colour of each LSP that this session has initiated."""
        self._srp_ids = itertools.count(1)
        self._own = OwnLsps(service, node, self.visit)

    def take(self, message: Received) -> None:
        if isinstance(message, Report):
            self._take_report(message)
        elif isinstance(message, Request) and not message.is_segment_routed:
            self._service.say(
                f"{self.node}: request {message.id} is refused, as it is not for segment routing"
            )
            self.session.send(sent.error(21, 1, message))
        elif isinstance(message, Request):
            self._service.start(self._take_request(message))
        elif isinstance(message, Cancellation):
            self._own.cancel(message.request_id)
        elif isinstance(message, Complaint):
            self._take_complaint(message)

    def visit_all(self, is_retry: bool = False) -> None:
        if is_retry:
            self._own.retry()
        for name in [
            *{**self._lsps, **self._service.mirror.by_name[self.node], **self.lagging},
            *self._own.requests,
        ]:
            (self._answer if name in self._own.requests else self.visit)(name)

    def notice(self, flows: Iterable[Flow]) -> None:
        """Bring the router in step with these flows, which have changed or gone."""
        for flow in flows:
            if flow.id in self._own.requests:
                self._answer(flow.id, was_known=True)
            for name in flow.lsp_names:
                self.visit(name)

    def visit(self, name: str) -> None:
        if not (self.is_synchronised and self._service.is_ready):
            return
        mirror, lsp = self._service.mirror, self._lsps.get(name)
        flow = mirror.flows.get(mirror.by_name[self.node].get(name, ""))
        is_backup = bool(flow and not flow.is_the_routers and name == flow.lsp_names[1])
        path = self._service.paths_of(flow)[is_backup] if flow else ()
        labels = self._labels(name, flow, path, is_backup)
        if not name.startswith(names.OURS):
            self._own.visit(name, lsp, flow, bool(lsp and labels and lsp.labels == labels))
            if name in self._own.busy or not (lsp and lsp.is_delegated):
                self.lagging.pop(name, None)
                return
            labels = labels or (DEAD_END if lsp.labels else ())
        elif lsp and flow and labels and not self._is_for(lsp, name, flow, is_backup):
            # No update can change an LSP's end or its colour. It is made anew once it is gone.
            labels = ()
        self._bring(name, lsp, flow, path, labels, is_backup)

    def _bring(
        self,
        name: str,
        lsp: Report | None,
        flow: Flow | None,
        path: Path,
        labels: Labels,
        is_backup: bool,
    ) -> None:
        is_unwanted = lsp is not None and not labels and name.startswith(names.OURS)
        has_path = (lsp.labels if lsp else ()) == labels and not is_unwanted
        last = self._sent.get(name)
        # An answer to an earlier message may still be on its way.
        if has_path and (last is None or last[0] == labels):
            self._sent.pop(name, None)
            if lsp is None or lsp.is_up or labels in ((), DEAD_END):
                self.lagging.pop(name, None)
                return
        self.lagging.setdefault(name, self._parting_node(lsp, path, labels))
        is_recent = last is not None and time.monotonic() - last[2] < REPEAT_S
        if (has_path and name not in self._sent) or (
            last and is_recent and (last[0] == labels or lsp is None)
        ):
            return
        self.lagging[name] = self._parting_node(lsp, path, labels)
        number, mirror = next(self._srp_ids), self._service.mirror
        self._sent[name] = labels, number, time.monotonic()
        if lsp is None and not labels:
            del self._sent[name], self.lagging[name]
        elif lsp is None:
            assert flow is not None
            ends = mirror.router_id(flow.source), mirror.router_id(flow.destination)
            colour = self._given[name] = names.colour_of(flow.id, flow.labels, is_backup)
            self.session.send(sent.initiate(number, name, ends, colour, labels))
        elif not lsp.is_delegated:
            self.session.send(sent.take_over(number, lsp.plsp_id))
        elif is_unwanted:
            self.session.send(sent.remove(number, lsp.plsp_id))
        else:
            self.session.send(sent.update(number, lsp.plsp_id, labels))

    def _is_for(self, lsp: Report, name: str, flow: Flow, is_backup: bool) -> bool:
        """Routers do not report a colour, so only those that we gave in this session are known."""
        colour = names.colour_of(flow.id, flow.labels, is_backup)
        end = self._service.mirror.router_id(flow.destination)
        return lsp.destination in (None, end) and self._given.get(name, colour) == colour

    def _parting_node(self, lsp: Report | None, path: Path, labels: Labels) -> str:
        had = lsp.labels if lsp else ()
        differing = (link for link, old, new in zip(path, had, labels) if old != new)
        return (
            str(self._service.mirror.links[link]["source"])
            if (link := next(differing, None))
            else self.node
        )

    def _labels(self, name: str, flow: Flow | None, path: Path, is_backup: bool) -> Labels:
        """Empty if it has no path, or none that the router can follow."""
        try:
            if flow and flow.obstacle and flow.paths[0] and not is_backup:
                raise ValueError(flow.obstacle)
            labels = () if flow and flow.obstacle else self._service.mirror.labels_of(path)
            if len(labels) > (self.session.peer.max_labels or len(labels)):
                raise ValueError(
                    f"its path needs {len(labels)} labels, more than the router can push"
                )
            if flow and labels and not flow.is_the_routers:
                self._require_initiable(name, flow, is_backup)
        except ValueError as error:
            self._trouble(name, flow, str(error))
            return ()
        if name not in self._sent or not labels:
            self.troubles.pop(name, None)
        return labels

    def _require_initiable(self, name: str, flow: Flow, is_backup: bool) -> None:
        mirror = self._service.mirror
        if not self.session.peer.may_initiate:
            raise ValueError("the router lets no PCE initiate paths")
        if (":" in mirror.router_id(flow.source)) != (":" in mirror.router_id(flow.destination)):
            raise ValueError("the router ids of its ends are of different IP versions")
        colour = names.colour_of(flow.id, flow.labels, is_backup)
        # FRR would take a second one in silence, and not install it.
        other = self._colours.setdefault((flow.destination, colour), name)
        is_taken = self._given.get(other, colour) == colour and (
            other in self._lsps or other in self._sent
        )
        if other != name and is_taken:
            raise ValueError(f"{other} has its colour {colour} and its end already")
        self._colours[flow.destination, colour] = name

    def _trouble(self, name: str, flow: Flow | None, cause: str) -> None:
        if flow and self.troubles.get(name) != (flow.id, cause):
            self.troubles[name] = flow.id, cause
            self._service.say(f"{self.node}: flow {flow.id!r} is not installed: {cause}")

    def _take_report(self, report: Report) -> None:
        if report.plsp_id == 0:
            self.is_synchronised = True
            self._service.say(f"{self.node}: synchronised, with {len(self._lsps)} LSP(s)")
            self.visit_all()
            return
        # Only an LSP's first report has to name it.
        name = self._names.get(report.plsp_id) or report.name
        if name is None or len(name) > LONGEST_NAME:
            self.session.send(sent.error(10, 8))
            return
        if len(self._names) >= MOST_LSPS:
            raise EndedError("it reports too many LSPs")
        earlier = self._lsps.get(name)
        if not report.is_removed:
            self._names[report.plsp_id] = name
            self._lsps[name] = report._replace(
                destination=report.destination or (earlier and earlier.destination) or None
            )
            if earlier and report.is_delegated and not earlier.is_delegated:
                self._sent.pop(name, None)
        elif (
            self._names.pop(report.plsp_id, None) and earlier and earlier.plsp_id == report.plsp_id
        ):
            del self._lsps[name]
            self._given.pop(name, None)
            self._sent.pop(name, None)
        self.visit(name)

    async def _take_request(self, request: Request) -> None:
        if not await self._own.request(request):
            self.session.send(sent.reply(request, None))

    def _answer(self, name: str, was_known: bool = False) -> None:
        """A request, once its flow has a path. The router's report then confirms that."""
        own, flow = self._own, self._service.mirror.flows.get(name)
        if flow is None or not flow.paths[0]:
            if was_known:
                if name not in own.answers:
                    self.session.send(sent.reply(own.requests[name], None))
                own.forget(name)
        elif name not in own.answers and (path := self._service.paths_of(flow)[0]):
            labels = self._labels(name, flow, path, False)
            self.session.send(sent.reply(own.requests[name], labels))
            if labels:
                own.answers[name] = labels
            else:
                own.cancel(own.requests[name].id)

    @property
    def awaited_nodes(self) -> set[str]:
        """Those whose part in the current step this router has not yet reported."""
        is_binding = bool(self._own.answers or self._own.busy)
        return {*self.lagging.values(), *[self.node] * is_binding}

    def _take_complaint(self, complaint: Complaint) -> None:
        cause = f"the router answered with PCEP error {complaint.type}/{complaint.value}"
        mirror = self._service.mirror
        name = next((name for name, last in self._sent.items() if last[1] == complaint.srp_id), "")
        if flow := mirror.flows.get(mirror.by_name[self.node].get(name, "")):
            self._trouble(name, flow, cause)
        else:
            self._service.say(f"{self.node}: {cause}")
