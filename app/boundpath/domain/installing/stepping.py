"""Take each flow through its phases, as the nodes confirm them and the waits end."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from boundpath.domain.check.change import Violation
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.progress import (
    NO_SAFE_ORDER,
    Counted,
    Goal,
    Place,
    Progress,
    counted_at_rest,
    counted_once,
)
from boundpath.domain.installing.entries import (
    NodeEntry,
    deliveries_of,
    entries_of,
    held_by_link,
    regulators_to_widen,
)
from boundpath.domain.installing.forwarding import nodes_of, served_by, turns_of
from boundpath.domain.installing.goals import goal_of
from boundpath.domain.installing.grafting import without_moving_branches
from boundpath.domain.installing.installation import unconfirmed
from boundpath.domain.installing.proof import recounted
from boundpath.domain.installing.waits import has_wait, wait_after
from boundpath.domain.network.node_status import NodeStatus
from boundpath.domain.state import Installed, NetworkState


class Stepper:
    """A working copy of what is installed. Its own steps only give room back, so none can be unsafe.

    A step that takes up room comes through `take`, with the proof that has passed the check.
    """

    def __init__(self, installed: Installed, target: NetworkState, now: float) -> None:
        self.target, self.network, self.now = target, target.network, now
        self.step = installed.step + 1
        self.progress, self.nodes = dict(installed.progress), dict(installed.nodes)
        self.queued, self.timers = set(installed.queued), dict(installed.timers)
        self.faulty = installed.faulty
        self.changed: dict[str, None] = {}
        """The flows whose progress has changed."""
        self.freed: set[str] = set()
        """The links on which a flow that was held back may be able to go now."""
        self.came_to_rest: set[str] = set()
        """The flows that have not yet tried to take their next step."""
        self.is_rehearsal = self.is_hurried = False
        """A rehearsal tells no node anything. While it is hurried, each phase is over at once."""
        self._proof = installed.proof
        self._uncounted: dict[str, Progress] = {}
        self._goals: dict[str, Goal] = {}

    @property
    def proof(self) -> NetworkState:
        if self._uncounted:
            self._proof, self._uncounted = recounted(self._proof, self._uncounted).state, {}
        return self._proof

    def installed(self) -> Installed:
        queued = frozenset(self.queued)
        return Installed(
            self.proof, self.nodes, self.step, self.progress, queued, self.timers, self.faulty
        )

    def fork(self) -> "Stepper":
        other = Stepper(self.installed(), self.target, self.now)
        other.step, other._goals = self.step, self._goals
        other.changed, other.freed = dict(self.changed), set(self.freed)
        return other

    def goal(self, name: str) -> Goal:
        if name not in self._goals:
            self._goals[name] = goal_of(self.target, name)
        return self._goals[name]

    def touch(self, nodes: Iterable[str]) -> None:
        """Give them a new generation."""
        for node in nodes:
            status = self.nodes.get(node) or NodeStatus()
            since = status.behind_since or self.now
            self.nodes[node] = status._replace(generation=self.step, behind_since=since)

    def note(self, name: str, progress: Progress) -> None:
        """A change that asks nothing of any node."""
        before = self.progress.get(name)
        self.progress[name], self.changed[name] = progress, None
        if before and before.all_counted != progress.all_counted:
            self._uncounted[name] = progress
            self.freed.update(link for each in before.all_counted for link, _ in each.hops)
        if progress.until is None:
            self.timers.pop(name, None)
        else:
            self.timers[name] = progress.until
        if needs_room(progress, self.goal(name)):
            self.queued.add(name)
        else:
            self.queued.discard(name)

    def take(self, steps: Mapping[str, Progress], proof: NetworkState) -> None:
        for name, step in steps.items():
            # Flows with a later turn on these links have waited for this.
            self.freed |= step.links if step.turns else set()
            self._begin(name, replace(step, turns=step.turns[1:], is_overtaken=False))
        self._proof, self._uncounted = proof, {}
        for name in steps:
            self.advance(name)

    def move_to(self, cut: Mapping[str, Progress]) -> list[Violation]:
        """Count everything on the target's network. That is a fact, so what fails is only told."""
        self.progress |= cut
        verdict = recounted(self.proof, cut, self.network)
        self._proof = verdict.state
        return verdict.violations

    def stop(self, name: str, reason: str | None) -> None:
        """Send no more of its packets."""
        progress = self.progress[name]
        reason = progress.interruption or reason
        if progress.live is None and progress.phase in ("rest", "prepare", "remove"):
            self._begin(name, Progress(interruption=reason, turns=progress.turns))
        elif progress.phase == "stop":
            self.note(name, replace(progress, interruption=reason))
        else:
            if progress.phase == "prepare":
                progress = replace(progress, coming=None, widened=0)
            self._begin(name, replace(progress, phase="stop", is_armed=False, interruption=reason))

    def make_way(self, name: str) -> None:
        """Interrupt a flow that no safe order moves. Of a tree, the branches that are to move go first."""
        progress, goal = self.progress[name], self.goal(name).working
        if (
            goal
            and progress.live
            and progress.live.branches
            and progress.phase in ("rest", "remove")
        ):
            live = without_moving_branches(progress.live, goal)
            if live != progress.live and served_by(self.network, live):
                reason = progress.interruption or NO_SAFE_ORDER
                self.note(name, replace(progress, live=live, interruption=reason))
                self.freed |= progress.links | set(goal.links)
                return
        self.stop(name, NO_SAFE_ORDER)

    def cancel(self, name: str) -> None:
        """Give up a place that is being prepared. No packet has gone there."""
        progress = self.progress[name]
        if progress.live is None:
            self.stop(name, None)
        elif progress.phase == "protect":
            self._begin(name, replace(progress, phase="remove", backup=None))
        else:
            self._begin(name, self._removing(progress))

    def advance(self, name: str) -> None:
        """As far as it can go without taking up room."""
        while (progress := self.progress.get(name)) is not None:
            if progress.phase == "rest":
                if not self._leave_rest(name, progress):
                    self.came_to_rest.add(name)
                    return
            elif self._is_over(name, progress):
                self._end_phase(name, self.progress[name])
            else:
                return

    def awaited(self, name: str) -> list[str]:
        return list(unconfirmed(self.nodes, self.network, name, self.progress[name]))

    def _is_over(self, name: str, progress: Progress) -> bool:
        if self.is_rehearsal:
            return self.is_hurried
        if progress.confirmed_at is None:
            awaited = self.awaited(name)
            if (
                awaited
                and progress.phase == "remove"
                and not (progress.live and self._is_at_goal(name))
            ):
                # No packet reaches the entries that are left on other nodes, so the next step can go on.
                places = progress.places or filter(None, self.goal(name))
                own = {node for place in places for node in nodes_of(self.network, place)}
                is_lowered = progress.live and len(progress.counted) == (
                    len(progress.live.branches) or 1
                )
                return bool(is_lowered) or own.isdisjoint(awaited)
            if awaited:
                return False
        elif progress.until is not None and progress.until > self.now:
            return False
        since = self.now if progress.confirmed_at is None else progress.confirmed_at
        # Worked out anew at its end, as other flows may have raised the bounds meanwhile.
        until = since + (wait_after(self.proof, name, progress) if has_wait(progress) else 0.0)
        if until > self.now:
            self.note(name, replace(progress, confirmed_at=since, until=until))
        return until <= self.now

    def _end_phase(self, name: str, progress: Progress) -> None:
        phase, live, coming = progress.phase, progress.live, progress.coming
        regulators = len(regulators_to_widen(progress)) if self._reshapes else 0
        if phase == "prepare" and progress.widened < regulators:
            following = replace(progress, widened=progress.widened + 1)
        elif phase == "prepare" and live and coming and _trades_branches(live, coming):
            following = replace(progress, phase="graft")
        elif phase in ("prepare", "graft"):
            is_armed = progress.backup is not None and (progress.is_armed or live is None)
            following = replace(progress, phase="switch", is_armed=is_armed)
        elif phase in ("switch", "narrow") and progress.widened:
            following = replace(progress, phase="narrow", widened=progress.widened - 1)
        elif phase in ("switch", "narrow"):
            assert coming is not None
            reason = None if self._is_whole(name, coming) else progress.interruption
            following = self._removing(replace(progress, live=coming, interruption=reason))
        elif phase == "stop":
            # A regulator must go before it is made anew, or it would lack the new policer's tokens.
            is_cleared = self._reshapes and self.goal(name).working is not None
            following = Progress(
                "remove" if is_cleared else "rest",
                interruption=progress.interruption,
                turns=progress.turns,
            )
        elif phase == "protect":
            following = replace(progress, phase="remove", is_armed=True)
        elif phase == "unprotect":
            following = replace(progress, phase="remove", backup=None)
        else:
            following = replace(
                progress, phase="rest", counted=counted_at_rest(live) if live else ()
            )
        self._begin(name, following)

    def _is_whole(self, name: str, place: Place) -> bool:
        if place.branches:
            return served_by(self.network, place) >= served_by(
                self.network, self.goal(name).working
            )
        return all(map(self.network.is_up, place.links))

    @property
    def _reshapes(self) -> bool:
        return self._proof.queues.table.reshapes

    def _removing(self, progress: Progress) -> Progress:
        """The phase in which the flow keeps only its live place.

        Where rates affect other flows, higher ones count until confirmed.
        """
        live, links = progress.live, self.network.effective_links
        assert live is not None
        counted = counted_at_rest(live)
        if live.traffic_class is None and not all(links[link].isolated for link in live.links):
            if live.branches:
                rates = held_by_link(progress)[0]
            else:
                rates = dict(
                    next(each for each in progress.counted if _links(each) == live.links).hops
                )
            held = tuple(
                each._replace(hops=Leg(each.hops).at_rates(rates).hops) for each in counted
            )
            if held != counted:
                counted = (*held, *(each._replace(riding=_links(each)) for each in counted))
        return replace(progress, phase="remove", coming=None, widened=0, counted=counted)

    def _leave_rest(self, name: str, progress: Progress) -> bool:
        """False if it has to wait for room."""
        live, backup, goal = progress.live, progress.backup, self.goal(name)
        if self._is_at_goal(name):
            self._finish(name)
        elif live is None:
            self.note(name, progress)
            return False
        elif goal.working is None or (live.branches and not served_by(self.network, live)):
            self.stop(name, None)
        elif backup == goal.working:
            # It is counted already, and shares no link with the other path.
            counted = counted_once(live), counted_once(goal.working)
            switched = replace(progress, phase="switch", coming=backup, backup=None, is_armed=False)
            self._begin(name, replace(switched, counted=counted, is_overtaken=False))
            # To the other nodes it makes no difference whether their path is called the backup.
            first = self.network.links[live.hops[0].link].source
            self.note(name, replace(self.progress[name], awaited={first: self.step}))
        elif backup and (backup != goal.backup or not progress.is_armed):
            self._begin(name, replace(progress, phase="unprotect", is_armed=False))
        else:
            self.note(name, progress)
            return False
        return True

    def _is_at_goal(self, name: str) -> bool:
        progress = self.progress[name]
        return (progress.live, progress.backup) == self.goal(name) and (
            progress.is_armed or progress.backup is None
        )

    def _finish(self, name: str) -> None:
        self.note(name, Progress.at(self.goal(name)))
        del self.progress[name]

    def _begin(self, name: str, progress: Progress) -> None:
        """Publish a phase. It awaits the nodes that it touches, and those that it still relies on."""
        if self.is_rehearsal:
            self.note(name, progress)
            return
        before = self.progress[name]
        old, new = self._by_node(before), self._by_node(progress)
        touched = [node for node in {**old, **new} if old.get(node) != new.get(node)]
        self.touch(touched)
        awaited = {node: before.awaited[node] for node in self.awaited(name) if node in new}
        awaited |= dict.fromkeys(touched, self.step)
        if progress.phase == "stop" or (progress.interruption and progress.phase == "prepare"):
            awaited = {node: awaited[node] for node in self._needed(progress) if node in awaited}
        elif progress.phase == "rest" and not new:
            awaited = {}
        self.note(name, replace(progress, awaited=awaited, confirmed_at=None, until=None))

    def _needed(self, progress: Progress) -> list[str]:
        """The nodes that must confirm.

        To stop a flow, its first node is enough. To bring one back, those of its new path are.
        """
        if progress.phase == "stop":
            return [self.network.links[place.hops[0].link].source for place in progress.places]
        return nodes_of(self.network, progress.coming) if progress.coming else []

    def _by_node(self, progress: Progress) -> dict[str, set[object]]:
        found, links = dict[str, set[object]](), self.network.links
        for entry in entries_of(progress):
            found.setdefault(links[entry.link].source, set()).add(self._told(entry))
        for link, place in deliveries_of(progress).items():
            found.setdefault(links[link].target, set()).add((link, place.match))
        return found

    def _told(self, entry: NodeEntry) -> NodeEntry:
        """Without the hops that have no bearing on the node's configuration."""
        if entry.is_copy:
            return entry
        place, links = entry.place, self.network.effective_links
        count = place.links.index(entry.link) + 1
        hops = place.hops[:count] if entry.overlap is None else ()
        if not all(links[link].isolated for link, _ in hops):
            hops = ()
        return entry._replace(place=place._replace(hops=hops))


def needs_room(progress: Progress, goal: Goal) -> bool:
    """Whether a step is still to come that the check may refuse."""
    if goal.working is None:
        return False
    heading = None if progress.phase == "stop" else progress.coming or progress.live
    has_backup = goal.backup is None or (
        progress.backup == goal.backup and progress.phase != "unprotect"
    )
    return heading != goal.working or not has_backup


def _trades_branches(live: Place, coming: Place) -> bool:
    old, new = turns_of(live.branches), turns_of(coming.branches)
    return not (old <= new or new <= old)


def _links(counted: Counted) -> tuple[str, ...]:
    return tuple(link for link, _ in counted.hops)
