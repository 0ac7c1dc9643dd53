"""Keep a router in step with the service."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from pydantic import TypeAdapter

from boundpath.client import ApiError, Client
from boundpath.devices.linux.carrier import Damping, on_backups, watch_links
from boundpath.devices.linux.commands import Lines
from boundpath.devices.linux.kernel import Kernel, KernelError
from boundpath.devices.linux.reconciling import reconcile
from boundpath.devices.linux.reporting import Status, counters_of, send
from boundpath.wire.devices import LinuxConfig

RECHECK_S = 10.0
"""How often the kernel is compared, and its counters are reported, without any news."""
SOON_S = 0.2
"""The same at first, while a queue has yet to run empty, or a link to prove steady."""
RETRY_S = 1.0
LISTEN_S = 25.0

_CONFIG = TypeAdapter(LinuxConfig)


def fetch(client: Client, network: str, node: str, after: int | None = None) -> LinuxConfig:
    """Checked field by field, as its values go into commands that run as root."""
    if after is None:
        config = client.linux_config(network, node)
    else:
        config = client.linux_config(network, node, after=after, wait_s=LISTEN_S)
    return _CONFIG.validate_python(config, strict=True)


class Agent:
    """`say` gets a line for each change, and for each trouble when it begins.

    `watch` calls its argument whenever an interface may have changed.
    """

    recheck_s = RECHECK_S

    def __init__(
        self,
        client: Client,
        network: str,
        node: str,
        kernel: Kernel,
        say: Callable[[str], object],
        clock: Callable[[], float] = time.monotonic,
        watch: Callable[[Callable[[], object]], object] = watch_links,
    ) -> None:
        self._client, self._network, self._node = client, network, node
        self._kernel, self._say, self._clock, self._watch = kernel, say, clock, watch
        self._config: LinuxConfig | None = None
        self._applied: object = None
        self._status: Status | None = None
        self._sent: tuple[object, float] = None, 0.0
        self._said: dict[str, set[str]] = {}
        self._unkept: frozenset[Lines] = frozenset()
        self._damping, self._is_waiting = Damping(), False
        self._news, self._has_status, self._stopping = (threading.Event() for _ in range(3))

    def run(self) -> None:
        """Until `stop`. The router then keeps its configuration.

        Other threads talk to the service, so that a switch to a backup never waits for it.
        """
        for work in (self._keep_fetching, self._keep_reporting, self._watch_links):
            threading.Thread(target=work, daemon=True).start()
        pause = SOON_S
        while not self._stopping.is_set():
            self._news.clear()
            self.apply()
            self._has_status.set()
            if self._damping.is_holding:
                pause = min(pause, RETRY_S)
            elif not self._is_waiting:
                pause = self.recheck_s
            # A busy queue may never be seen empty, so the tries grow rarer.
            pause = SOON_S if self._news.wait(pause) else min(2 * pause, self.recheck_s)

    def stop(self) -> None:
        for event in (self._stopping, self._news, self._has_status):
            event.set()

    def step(self) -> None:
        """All that `run` does, once."""
        self.fetch()
        self.apply()
        self.report()

    def fetch(self, after: int | None = None) -> bool:
        """It takes the whole configuration each time, so a missed generation costs nothing."""
        try:
            self._config = fetch(self._client, self._network, self._node, after)
        except (ApiError, ValueError) as error:
            self._note("fetch", [f"keeping the router as it is: {error}"])
            return False
        self._note("fetch", [])
        return True

    def apply(self) -> None:
        if (config := self._config) is None:
            return
        try:
            self._status = status = self._programmed(config)
        except (KernelError, ValueError) as error:
            self._status = status = Status(
                config["generation"], [f"cannot program the router: {error}"]
            )
        lost = [f"link {link!r} has no carrier" for link, has in status.carrier.items() if not has]
        self._note("apply", [*config["assumptions"], *status.faults, *lost])

    def report(self) -> bool:
        """Only what is new, or now and then as a sign of life. False if it has to be tried again."""
        if (status := self._status) is None or (config := self._config) is None:
            return True
        # Where nothing waits for it, a new generation is no news.
        news = config["confirm_changes"] and status.generation, status.faults, status.carrier
        sent, counted_at = self._sent
        is_due = sent is None or self._clock() - counted_at >= RECHECK_S
        if news == sent and not is_due:
            return True
        try:
            send(
                self._client,
                self._network,
                self._node,
                status if is_due else status._replace(counters=None),
            )
        except ApiError as error:
            self._note("report", [f"cannot report to the service: {error}"])
            return False
        self._sent = news, self._clock() if is_due else counted_at
        self._note("report", [])
        return True

    def _programmed(self, config: LinuxConfig) -> Status:
        router = self._kernel.read()
        seen = {
            each["link"]: device.has_carrier
            for each in config["interfaces"]
            if (device := router.devices.get(each["interface"]))
        }
        carrier = self._damping.see(seen, self._clock())
        wanted = on_backups(config, carrier)
        batches, faults, self._unkept, self._is_waiting = reconcile(
            self._kernel, wanted, unkept=self._unkept, router=router
        )
        if wanted["interfaces"] != self._applied and not faults:
            count = sum(len(batch.lines) for batch in batches)
            self._say(f"in step with generation {config['generation']} after {count} command(s)")
        self._applied = wanted["interfaces"]
        return Status(config["generation"], faults, carrier, counters_of(wanted, router.installed))

    def _note(self, source: str, notes: list[str]) -> None:
        for note in notes:
            if note not in self._said.get(source, ()):
                self._say(note)
        self._said[source] = set(notes)

    def _keep_fetching(self) -> None:
        after = None
        while not self._stopping.is_set():
            previous = self._config
            try:
                is_fresh = self.fetch(after)
            except RuntimeError:
                # The client was closed under it.
                return
            after = self._config["generation"] if is_fresh and self._config else None
            if self._config != previous:
                self._news.set()
            if not is_fresh:
                # The service may come back from a backup, and lack what it was told.
                self._sent = None, 0.0
                self._stopping.wait(RETRY_S)

    def _keep_reporting(self) -> None:
        pause = None
        with suppress(RuntimeError):
            while not self._stopping.is_set():
                self._has_status.wait(pause)
                self._has_status.clear()
                pause = None if self.report() else RETRY_S

    def _watch_links(self) -> None:
        try:
            self._watch(self._news.set)
        except OSError as error:
            self._say(f"a lost carrier is noticed only every {RECHECK_S:g} s: {error}")
