"""Branch and bound around another solver, for conditions that the solver cannot state."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from heapq import heappop, heappush
from typing import Generic, TypeVar

Bans = TypeVar("Bans", bound=Hashable)
Answer = TypeVar("Answer")


class Branching(ABC, Generic[Bans, Answer]):
    """Solve without the condition. While the answer breaks it, solve again under further bans."""

    def __init__(self, seconds: float) -> None:
        self.best: Answer | None = None
        self.value = math.inf
        self._unsettled = math.inf
        self._stop_at = time.perf_counter() + seconds

    @abstractmethod
    def relax(self, bans: Bans) -> tuple[float, Answer] | None:
        """The least value under these bans alone; None if there is no answer."""

    @abstractmethod
    def holds(self, answer: Answer) -> bool:
        """Whether it meets the condition."""

    @abstractmethod
    def split(self, bans: Bans, answer: Answer) -> Iterable[Bans]:
        """Each rules out this answer, and each answer that holds is left by at least one."""

    @property
    def proved(self) -> bool:
        """That `best` is the least, or that there is none."""
        return not self.could_win(self._unsettled)

    @property
    def gap(self) -> float | None:
        """The share of the value that was not proved necessary, if that is known."""
        if self.proved:
            return 0.0
        return 1 - self._unsettled / self.value if self._unsettled else None

    def could_win(self, value: float) -> bool:
        return value < self.value * (1 - 1e-9)

    def offer(self, value: float, answer: Answer) -> None:
        if self.could_win(value):
            self.value, self.best = value, answer

    def leave_unsettled(self, least_value: float) -> None:
        """Some answers were not examined. None of them is below this value."""
        self._unsettled = min(self._unsettled, least_value)

    def run(self, bans: Bans) -> None:
        heap: list[tuple[float, int, Bans, Answer]] = []
        seen: set[Bans] = set()
        branches: Iterable[Bans] = [bans]
        while True:
            for branch in branches:
                if branch not in seen:
                    seen.add(branch)
                    if (relaxed := self.relax(branch)) and self.could_win(relaxed[0]):
                        if self.holds(relaxed[1]):
                            self.offer(*relaxed)
                        else:
                            # Among ties the newest goes first, which reaches an answer soonest.
                            heappush(heap, (relaxed[0], -len(seen), branch, relaxed[1]))
            if not (heap and self.could_win(heap[0][0])):
                return
            value, _, bans, answer = heappop(heap)
            if time.perf_counter() > self._stop_at:
                self.leave_unsettled(value)
                return
            branches = self.split(bans, answer)
