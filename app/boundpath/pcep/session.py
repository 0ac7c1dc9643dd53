"""One router's connection: its opening, its timers, and its limits."""

import asyncio
import itertools
from collections.abc import AsyncIterator

from boundpath.pcep import received, sent
from boundpath.pcep.objects import HEADER, MalformedError, Message, body_length
from boundpath.pcep.received import Close, Complaint, Open, Received

KEEPALIVE_S, DEAD_TIMER_S = 30, 120
OPENING_S = MESSAGE_S = 30.0
"""For the opening, and for the rest of a message that has begun."""
MOST_UNSENT_BYTES = 32 * 2**20
MOST_UNKNOWN_MESSAGES = 5
NO_REASON, DEAD, MALFORMED, UNKNOWN_MESSAGES = 1, 2, 3, 5
"""Reasons for a Close."""
_session_ids = itertools.count(1)


class EndedError(Exception):
    """The session is over. The message says why."""


class Session:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._beating: asyncio.Task[None] | None = None
        self.peer = Open(0, 0, False, False, False, None)

    def send(self, message: bytes) -> None:
        """It never waits. A router that does not read loses its session."""
        if not self._writer.is_closing():
            self._writer.write(message)
            if self._writer.transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
                self._writer.transport.abort()

    def close(self, reason: int | None = NO_REASON) -> None:
        if self._beating:
            self._beating.cancel()
        if reason is not None:
            self.send(sent.close(reason))
        if self._writer.transport.get_write_buffer_size():
            self._writer.transport.abort()
        self._writer.close()

    async def open(self) -> None:
        self.send(sent.opening(KEEPALIVE_S, DEAD_TIMER_S, next(_session_ids)))
        kind, parts = await self._next(OPENING_S)
        if kind != Message.OPEN or not parts or not isinstance(peer := parts[0], Open):
            raise self._refusal(1, 1, "it did not begin with an Open")
        if not peer.has_segment_routing:
            raise self._refusal(21, 2, "it does not offer segment routing")
        if not peer.may_update:
            raise self._refusal(
                1, 3, "it lets no PCE update its paths, so they could not follow the network"
            )
        self.peer = peer
        self.send(sent.KEEPALIVE)
        kind, parts = await self._next(OPENING_S)
        if kind != Message.KEEPALIVE:
            told = (
                f" (error {parts[0].type}/{parts[0].value})"
                if parts and isinstance(parts[0], Complaint)
                else ""
            )
            timers = f"a keepalive of {KEEPALIVE_S} s and a dead timer of {DEAD_TIMER_S} s"
            raise self._refusal(1, 6, f"it did not accept our Open{told}, which has {timers}")
        self._beating = asyncio.create_task(self._beat())

    async def messages(self) -> AsyncIterator[Received]:
        """Until it raises EndedError."""
        unknown = 0
        while True:
            _, parts = await self._next(self.peer.dead_timer if self.peer.keepalive else 0)
            if parts is None:
                self.send(sent.error(2, 0))
                if (unknown := unknown + 1) >= MOST_UNKNOWN_MESSAGES:
                    raise self._end(UNKNOWN_MESSAGES, "it sends messages of unknown types")
            for part in parts or ():
                if isinstance(part, Close):
                    raise self._end(None, f"it closed the session, with reason {part.reason}")
                yield part
            # Reading from a full buffer never waits, and would starve the other sessions.
            await asyncio.sleep(0)

    async def _next(self, patience: float) -> tuple[int, list[Received] | None]:
        try:
            async with asyncio.timeout(patience or None):
                kind, length = body_length(await self._reader.readexactly(HEADER.size))
            async with asyncio.timeout(min(patience or MESSAGE_S, MESSAGE_S)):
                return kind, received.read(kind, await self._reader.readexactly(length))
        except TimeoutError:
            raise self._end(DEAD, "it fell silent") from None
        except MalformedError as error:
            raise self._end(MALFORMED, str(error)) from None
        except (asyncio.IncompleteReadError, OSError):
            raise self._end(None, "the connection was closed") from None

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(KEEPALIVE_S)
            self.send(sent.KEEPALIVE)

    def _refusal(self, kind: int, value: int, cause: str) -> EndedError:
        self.send(sent.error(kind, value))
        return self._end(None, cause)

    def _end(self, reason: int | None, cause: str) -> EndedError:
        self.close(reason)
        return EndedError(cause)
