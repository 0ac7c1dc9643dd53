"""Accept routers, and follow the service for them."""

import asyncio
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from functools import partial

from boundpath.client import ApiError
from boundpath.pcep import sent
from boundpath.pcep.confirming import Confirmer
from boundpath.pcep.head_end import REPEAT_S, HeadEnd
from boundpath.pcep.mirror import Json, Mirror
from boundpath.pcep.service import RETRY_S, Service
from boundpath.pcep.session import EndedError, Session

MOST_CONNECTIONS = 4
"""From one router. A second is let in, as a router that has restarted cannot close its first."""


class Pce:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._heads: dict[str, HeadEnd] = {}
        self._connections: Counter[str] = Counter()
        self._refused: set[str] = set()

    async def serve(self, listening: socket.socket) -> None:
        """Until it is cancelled. The routers then keep their paths, for as long as their own timers say."""
        service = self._service
        service.mirror = await service.call(self._read_all)
        threading.Thread(
            target=self._follow, args=(asyncio.get_running_loop(),), daemon=True
        ).start()
        service.start(Confirmer(service, self._heads).run())
        server = await asyncio.start_server(self._accept, sock=listening)
        service.say("listening on {} port {}".format(*listening.getsockname()))
        try:
            while True:
                await asyncio.sleep(REPEAT_S)
                for head in list(self._heads.values()):
                    head.visit_all(is_retry=True)
                    await asyncio.sleep(0)
        finally:
            server.close()
            for head in self._heads.values():
                head.session.close()

    def _read_all(self) -> Mirror:
        client, network = self._service.client, self._service.network
        last_event = client.last_event_id(network)
        return Mirror(client.network(network), client.flows(network), last_event)

    def _follow(self, loop: asyncio.AbstractEventLoop) -> None:
        """Follow the service's events, in a thread.

        After a gap in the log, or a network that was made anew, it reads all again.
        """
        service, after, said = self._service, self._service.mirror.last_event, None
        # The loop or the client is closed under it at the end.
        with suppress(RuntimeError):
            while True:
                try:
                    for event in service.client.events(service.network, after):
                        loop.call_soon_threadsafe(self._take, event)
                except ApiError:
                    pass
                while True:
                    try:
                        mirror = self._read_all()
                        break
                    except ApiError as error:
                        if said != (said := str(error)):
                            service.say(f"the routers keep their paths: {error}")
                        time.sleep(RETRY_S)
                after = mirror.last_event
                loop.call_soon_threadsafe(self._replace, mirror)

    def _replace(self, mirror: Mirror) -> None:
        self._service.mirror = mirror
        self._visit_all()

    def _take(self, event: Json) -> None:
        if (flows := self._service.mirror.take(event)) is None:
            self._visit_all()
        for flow in flows or ():
            if head := self._heads.get(flow.source):
                head.notice([flow])
        self._service.news.set()

    def _visit_all(self) -> None:
        for head in list(self._heads.values()):
            if self._service.mirror.routers.get(head.address) == head.node:
                head.visit_all()
            else:
                head.session.close()
                del self._heads[head.node]

    async def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        service, session = self._service, Session(reader, writer)
        address = (writer.get_extra_info("peername") or ("",))[0]
        node = service.mirror.routers.get(address)
        if node is None or self._connections[node] >= MOST_CONNECTIONS:
            if node is None and address not in self._refused and len(self._refused) < 1000:
                self._refused.add(address)
                service.say(f"{address} is refused, as no node has that router_id")
            session.send(sent.error(1, 3) if node is None else sent.error(9, 0))
            session.close(None)
            return
        head = HeadEnd(service, node, address, session)
        self._connections[node] += 1
        try:
            await self._converse(head)
        except EndedError as end:
            service.say(f"{node}: the session has ended, as {end}")
        except asyncio.CancelledError:
            pass
        finally:
            self._connections[node] -= 1
            session.close()
            head.is_synchronised = False
            if self._heads.get(node) is head:
                del self._heads[node]

    async def _converse(self, head: HeadEnd) -> None:
        await head.session.open()
        if earlier := self._heads.get(head.node):
            earlier.is_synchronised = False
            earlier.session.close()
        self._heads[head.node] = head
        await self._limit_labels(head.node, head.session.peer.max_labels)
        async for message in head.session.messages():
            head.take(message)
            self._service.news.set()

    async def _limit_labels(self, node: str, most: int | None) -> None:
        """A router may take fewer labels over PCEP than it advertises."""
        service = self._service
        if most and most < (service.mirror.nodes[node]["max_labels"] or 256):
            try:
                await service.call(
                    partial(service.client.update_node, service.network, node, max_labels=most)
                )
                service.say(f"{node}: max_labels is now {most}, as its Open says")
            except ApiError as error:
                service.say(f"{node}: cannot lower max_labels to {most}: {error}")
