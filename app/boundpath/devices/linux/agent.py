"""Keep a router in step with the service."""

import threading
from collections.abc import Callable
from contextlib import suppress

from pydantic import TypeAdapter

from boundpath.client import ApiError, Client
from boundpath.devices.linux.commands import Lines
from boundpath.devices.linux.kernel import Kernel, KernelError
from boundpath.devices.linux.reconciling import reconcile
from boundpath.wire.devices import LinuxConfig

RECHECK_S = 10.0
"""How often the kernel is compared without an event. It drops routes when an interface flaps."""
RETRY_S = 1.0

_CONFIG = TypeAdapter(LinuxConfig)


def fetch(client: Client, network: str, node: str) -> LinuxConfig:
    """Checked field by field, as its values go into commands that run as root."""
    return _CONFIG.validate_python(client.linux_config(network, node), strict=True)


class Agent:
    """`say` gets a line for each change, and for each trouble when it begins."""

    def __init__(
        self, client: Client, network: str, node: str, kernel: Kernel, say: Callable[[str], object]
    ) -> None:
        self._client, self._network, self._node = client, network, node
        self._kernel, self._say = kernel, say
        self._config: LinuxConfig | None = None
        self._said: set[str] = set()
        self._unkept: frozenset[Lines] = frozenset()
        self._news, self._stopping = threading.Event(), threading.Event()

    def run(self) -> None:
        """Until `stop`. The router then keeps its configuration."""
        threading.Thread(target=self._listen, daemon=True).start()
        while not self._stopping.is_set():
            self._news.clear()
            self.step()
            self._news.wait(RECHECK_S)

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def step(self) -> None:
        """It takes the whole configuration each time, so a missed event costs nothing."""
        notes, previous = [], self._config
        try:
            self._config = fetch(self._client, self._network, self._node)
        except (ApiError, ValueError) as error:
            notes.append(f"keeping the router as it is: {error}")
        if self._config is not None:
            notes += self._config["assumptions"]
            try:
                batches, faults, self._unkept = reconcile(
                    self._kernel, self._config, unkept=self._unkept
                )
                notes += faults
                changed = not previous or previous["interfaces"] != self._config["interfaces"]
                if changed and not faults:
                    count = sum(len(batch.lines) for batch in batches)
                    self._say(
                        f"in step with revision {self._config['revision']} after {count} command(s)"
                    )
            except (KernelError, ValueError) as error:
                notes.append(f"cannot program the router: {error}")
        for note in notes:
            if note not in self._said:
                self._say(note)
        self._said = set(notes)

    def _listen(self) -> None:
        while not self._stopping.is_set():
            # The stream ends at a gap in the log, or with the network. `step` reports what lasts.
            with suppress(ApiError, RuntimeError):
                events = self._client.events(self._network)
                self._news.set()
                for event in events:
                    if event["type"] != "flow_rejected":
                        self._news.set()
            self._stopping.wait(RETRY_S)
