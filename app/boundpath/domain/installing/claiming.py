"""Let flows take up room for their next step, if the exact check passes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from boundpath.domain.check.change import Violation
from boundpath.domain.flows.match import MatchIndex
from boundpath.domain.flows.progress import Place, Progress
from boundpath.domain.installing.entries import held_by_link
from boundpath.domain.installing.moves import next_steps
from boundpath.domain.installing.proof import recounted
from boundpath.domain.installing.stepping import Stepper


def links_of(stepper: Stepper, name: str) -> set[str]:
    """All that the flow holds or is heading for."""
    heading = (link for place in stepper.goal(name) if place for link, _ in place.hops)
    return stepper.progress[name].links.union(heading)


def _rates(progress: Progress) -> dict[str, float]:
    rates = held_by_link(progress)[0]
    for link, rate in progress.backup.hops if progress.backup else ():
        rates[link] = rates.get(link, 0.0) + rate
    return rates


class Claims:
    """One round of trying. Many steps are judged together, and halved only if they fail."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._refusals = stepper, 0
        self.begun: list[str] = []
        self.blocked: dict[str, set[str]] = {}
        """For each flow that cannot go, the links on which others may be in its way."""

    def make(self, names: Sequence[str]) -> "Claims":
        """Let these flows at rest take up room for their next step.

        If not all can go, the earlier ones do.
        """
        stepper, others = self._stepper, {name: self._steps(name) for name in names}
        while others:
            self._try(steps := self._that_fit(others))
            others = {name: others[name] for name in steps if name in self.blocked}
        for name in self.blocked:
            progress = stepper.progress[name]
            live = progress.live
            if progress.interruption and live and not live.branches and progress.phase == "rest":
                # Its packets are lost anyway, and its room may be what others wait for.
                stepper.stop(name, None)
                stepper.advance(name)
        return self

    def _that_fit(self, others: Mapping[str, Iterator[Progress]]) -> dict[str, Progress]:
        """Each flow's next proposal that overbooks no link. That is far quicker to see than the rest."""
        loads, room, steps = self._stepper.proof.loads, dict[str, float](), {}
        for name, proposals in others.items():
            obstacles, held = (
                self.blocked.setdefault(name, set()),
                _rates(self._stepper.progress[name]),
            )
            for step in proposals:
                more = {link: rate - held.get(link, 0.0) for link, rate in _rates(step).items()}
                for link in more.keys() - room.keys():
                    room[link] = loads[link].link.reservable * (1 + 1e-12) - loads[link].total
                if full := {link for link, rate in more.items() if rate > max(0.0, room[link])}:
                    obstacles |= full
                    continue
                room |= {link: room[link] - rate for link, rate in more.items()}
                steps[name] = step
                break
            else:
                # It may lack room for the higher rates that its deadline would need.
                obstacles |= obstacles or links_of(self._stepper, name)
        return steps

    def _try(self, steps: dict[str, Progress]) -> None:
        stepper, names = self._stepper, list(steps)
        if not steps:
            return
        if len(names) > 1 and self._refusals > len(self.begun) / 3 + 2:
            # Where many fail, halving would judge each of them several times.
            for name in names:
                self._try({name: steps[name]})
            return
        verdict = recounted(stepper.proof, steps)
        if not verdict.violations:
            stepper.take(steps, verdict.state)
            self.begun += names
            for name in names:
                del self.blocked[name]
        elif len(names) > 1:
            for half in (names[: len(names) // 2], names[len(names) // 2 :]):
                self._try({name: steps[name] for name in half})
        else:
            self._refusals += 1
            self._note_obstacles(names[0], verdict.violations)

    def _note_obstacles(self, name: str, violations: list[Violation]) -> None:
        full = {each.link for each in violations if each.kind == "overbooked" and each.link}
        self.blocked[name] |= full or links_of(self._stepper, name)

    def _steps(self, name: str) -> Iterator[Progress]:
        stepper = self._stepper
        progress = stepper.progress[name]
        for step in next_steps(stepper.proof, stepper.target, progress, stepper.goal(name)):
            new = [each for each in step.places if each not in progress.places]
            if taken := {link for place in new for link in self._same_packets(name, place)}:
                self.blocked[name] |= taken
            else:
                yield step

    def _same_packets(self, name: str, place: Place) -> Iterator[str]:
        """The links of other flows that claim some of its packets, at nodes of this place."""
        if place.match is None:
            return
        links = self._stepper.network.links
        nodes = {end for link in place.links for end in (links[link].source, links[link].target)}
        for other in set(self._leaving.overlapping(place.match)) - {name}:
            for link in self._stepper.progress.get(other, Progress()).links:
                if links[link].source in nodes or links[link].target in nodes:
                    yield link

    @cached_property
    def _leaving(self) -> MatchIndex:
        """Of the flows that are not only where the target has them. The target keeps the rest apart."""
        matches = {
            name: match
            for name, each in self._stepper.progress.items()
            if (each.live or each.is_overtaken) and each.places and (match := each.places[0].match)
        }
        return MatchIndex().changed({}, matches)
