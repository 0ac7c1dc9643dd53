"""Which class suits a flow, where the service chooses the budgets.

A flow's *patience* is the time that it can wait on each hop. An impatient flow in a low class pins
that class's budgets down, and a patient one in a high class uses room that others need. So the
classes divide the patience of the admitted flows among them, by equal ratios.
"""

import math
from collections.abc import Sequence

from boundpath.domain.class_queues.queues import ClassQueues
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.network.simple_paths import LinkPath
from boundpath.domain.state import NetworkState

SAMPLE_SIZE, OUTLIERS = 100, 0.1
"""Up to so many legs give the range, without this share of them at each end."""
TIGHTEST_FRAMES, LOOSEST_FRAMES = 16, 3000
"""The usual range of patience, in frame times. No flow gets a more urgent class than it has there."""
LEAST_RANGE, LEAST_STEP, PATIENT_FRAMES = 16, 2, 100
"""To keep low classes for later flows, the admitted flows' range counts as at least this ratio in all,
and this one for each class, and as reaching this many frame times."""
BURST_GROWTH, URGENT_FRAMES = 3, 40
"""With limited buffers, a flow's patience is also at most the time in which its burst grows by so
many times itself. That never makes it less than so many frame times."""
FULL_BUFFER = 10
"""How many classes further it is worth going to avoid a queue whose buffer is full."""
FEW_CLASSES, SETTLED_LEGS = 4, 12
"""With up to so few classes and at least so many legs, the last class is kept from impatient flows."""


def would_pin_the_last_class(state: NetworkState, path: LinkPath, request: FlowRequest) -> bool:
    """One such flow there would leave no queue for all the patient ones that follow.

    A flow that was admitted before may still go there, and so may one that would otherwise pre-empt.
    """
    return (
        state.queues.table.width <= FEW_CLASSES
        and len(state.legs) >= SETTLED_LEGS
        and _patience(path, request.deadline) <= TIGHTEST_FRAMES * _frame_time(path)
        and state.flow(request.id) is None
        and "preempt" not in request.allow
    )


def _patience(path: LinkPath, deadline: float) -> float:
    return (deadline - sum(link.fixed_delay for link in path)) / len(path)


def _frame_time(path: LinkPath) -> float:
    return max(link.packet_time for link in path)


def best_classes_first(
    state: NetworkState, path: LinkPath, traffic: WireTraffic, deadline: float
) -> list[int]:
    """Near the class that suits the flow's patience, and with room in its buffers."""
    queues = state.queues
    admitted = queues.legs.paths.patiences(queues.table, len(state.legs) // SAMPLE_SIZE + 1)
    count, frame_time, patience = queues.table.width, _frame_time(path), _patience(path, deadline)
    tightest, step = _scale([*admitted, patience], count, frame_time)

    def position(patience: float) -> float:
        frames = max(patience / frame_time / TIGHTEST_FRAMES, 1)
        usual = count * math.log(frames, LOOSEST_FRAMES / TIGHTEST_FRAMES)
        return max(usual, math.log(max(patience / tightest, 1), step)) - 0.5

    lowest = position(patience) + 0.5
    if any(link.stated_buffer_bytes for link in path):
        # A flow that waits long has its burst grow, which fills buffers.
        smooth = max(BURST_GROWTH * traffic.burst / traffic.rate, URGENT_FRAMES * frame_time)
        patience = min(patience, smooth)
    suited, fullness = position(patience), _fullness(queues, path)

    def unsuitability(traffic_class: int) -> float:
        # A class that is too urgent delays more flows, and one that is too low risks the deadline.
        distance = max(2 * (suited - traffic_class), traffic_class - suited)
        too_low = 3 * max(0.0, traffic_class - lowest)
        return distance + too_low + FULL_BUFFER * fullness[traffic_class] ** 3

    return sorted(range(count), key=unsuitability)


def _scale(patiences: Sequence[float], count: int, frame_time: float) -> tuple[float, float]:
    """The patience at which class 0 begins, and the ratio from one class to the next."""
    ordered, outliers = sorted(patiences), int(OUTLIERS * len(patiences))
    tightest = max(ordered[outliers], frame_time)
    loosest = max(ordered[-1 - outliers], PATIENT_FRAMES * frame_time)
    return tightest, max(max(loosest / tightest, LEAST_RANGE) ** (1 / count), LEAST_STEP)


def _fullness(queues: ClassQueues, path: LinkPath) -> list[float]:
    """For each class, how full its fullest buffer on the path is."""
    count = queues.table.width
    fullness = [0.0] * count
    for link in path:
        # Where all classes share one queue, it has no bearing on the choice.
        if link.stated_buffer_bytes and link.queue_count > 1:
            backlogs = queues.backlogs[queues.table.span(link.id)].tolist()
            backlogs += backlogs[-1:] * (count - len(backlogs))
            fullness = [max(most, each / link.buffer) for most, each in zip(fullness, backlogs)]
    return fullness
