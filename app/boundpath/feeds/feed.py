"""Write what the routers advertise to the service, and only where it differs."""

from collections.abc import Callable, Mapping
from typing import Any

from boundpath.client import ApiError, Client
from boundpath.domain.errors import listed
from boundpath.feeds.merging import merged
from boundpath.feeds.reading import Fields, Reading
from boundpath.wire.framing import Framing, with_framing

TRIES = 5


class Feed:
    """`settings` and `framing` are for a network that it creates.

    `say` gets a line for each change, and for each trouble when it begins.
    """

    def __init__(
        self,
        client: Client,
        network: str,
        say: Callable[[str], object],
        defaults: Mapping[str, float],
        settings: Mapping[str, Any],
        framing: Framing,
    ) -> None:
        self._client, self._network, self._say = client, network, say
        self._defaults, self._settings, self._framing = defaults, settings, framing
        self._known, self._said = Reading(), set[str]()

    def trouble(self, cause: str) -> None:
        self._note([f"nothing was changed: {cause}"])

    def take(self, reading: Reading) -> bool:
        """Return whether the network is now as the reading says."""
        if not reading.links:
            self.trouble("the routers list no link")
            return False
        for _ in range(TRIES):
            try:
                return self._write(reading)
            except ApiError as error:
                if error.code != "revision_mismatch":
                    self.trouble(str(error))
                    return False
        self.trouble("others keep changing the network")
        return False

    def _write(self, reading: Reading) -> bool:
        stored = self._stored()
        network, notes, lacking = merged(
            stored or {"nodes": [], "links": []}, reading, self._known, self._defaults
        )
        if stored is None and lacking:
            self._note([*notes, f"nothing was changed: {lacking[0]}"])
            return False
        if stored is None:
            labels = max(node.get("max_labels") or 1 for node in network["nodes"])
            network |= with_framing({"best_effort": True, **self._settings}, self._framing, labels)
        if network != stored:
            writer = (
                self._client if stored is None else self._client.unless_changed(stored["revision"])
            )
            self._tell(stored, writer.put_network(self._network, network))
        self._known.nodes |= reading.nodes
        self._known.links |= reading.links
        self._note([*notes, *(f"left out: {each}" for each in lacking)])
        return True

    def _stored(self) -> Fields | None:
        try:
            return dict(self._client.network(self._network))
        except ApiError as error:
            if error.code != "network_not_found":
                raise
            return None

    def _tell(self, stored: Fields | None, answer: Mapping[str, Any]) -> None:
        was = {link["id"]: link for link in (stored or {}).get("links", ())}
        flipped = [
            each
            for each in answer["links"]
            if each["id"] in was and was[each["id"]]["up"] != each["up"]
        ]
        parts = {
            "new nodes": answer["added"]["nodes"],
            "new links": answer["added"]["links"],
            "down": [each["id"] for each in flipped if not each["up"]],
            "up": [each["id"] for each in flipped if each["up"]],
            "changed": sorted(
                {*answer["changed"]["nodes"], *answer["changed"]["links"]}
                - {e["id"] for e in flipped}
            ),
            "flows that moved": answer["rerouted"],
            "flows that are down": answer["down"],
        }
        changes = "; ".join(f"{title}: {listed(names)}" for title, names in parts.items() if names)
        self._say(f"revision {answer['revision']}: {changes}")
        for warning in answer["warnings"]:
            self._say(f"warning: {warning['detail']}")

    def _note(self, notes: list[str]) -> None:
        for note in dict.fromkeys(notes):
            if note not in self._said:
                self._say(note)
        self._said = set(notes)
