"""What all sessions share: the service, and what it has said."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, TypeVar

from boundpath.client import ApiError, Client, UnreachableError
from boundpath.client.transport import TRANSIENT
from boundpath.pcep.demands import Profiles
from boundpath.pcep.mirror import Flow, Mirror, Path

Answer = TypeVar("Answer")
RETRY_S = 1.0


class Service:
    mirror: Mirror

    def __init__(
        self, client: Client, network: str, profiles: Profiles, say: Callable[[str], object]
    ) -> None:
        self.client, self.network, self.profiles, self.say = client, network, profiles, say
        self.step_paths: dict[str, tuple[Path, Path]] = {}
        """Under `confirm_changes`: each flow's paths in the current step."""
        self.knows_step = False
        self.news = asyncio.Event()
        """Set when a node may have something to confirm."""
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def is_ready(self) -> bool:
        return self.knows_step or not self.mirror.confirms

    def paths_of(self, flow: Flow) -> tuple[Path, Path]:
        return self.step_paths.get(flow.id, ((), ())) if self.mirror.confirms else flow.paths

    async def call(self, request: Callable[[], Answer]) -> Answer:
        """While the service is away it waits, as a router takes a refusal for final."""
        while True:
            try:
                return await asyncio.to_thread(request)
            except ApiError as error:
                is_passing = isinstance(error, UnreachableError) or error.status in TRANSIENT
                if not is_passing or error.code == "undecided":
                    raise
            await asyncio.sleep(RETRY_S)

    async def caught_up(self) -> None:
        """Until the mirror has all that the service has done so far."""
        last = await self.call(partial(self.client.last_event_id, self.network))
        while self.mirror.last_event < last:
            await asyncio.sleep(0.005)

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
