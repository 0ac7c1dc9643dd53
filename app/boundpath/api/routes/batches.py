"""Several flows in one transaction."""

from typing import Any

from fastapi import Response

from boundpath.api.calls import NETWORK, Writer, Writing, decided_view, effects
from boundpath.api.long_work import Search, to_the_end
from boundpath.api.problems import documented, problem_of
from boundpath.api.routing import make_router
from boundpath.domain.errors import BoundpathError, within
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.batch import admit_batch
from boundpath.service.packing.batches import Choice, choose_most, store_choice
from boundpath.service.packing.bound import ASSUMPTIONS
from boundpath.service.packing.intake import take_in
from boundpath.service.transactions.decisions import Outcome
from boundpath.service.transactions.draft import Draft
from boundpath.wire.answers import BatchAnswer, BatchEntry
from boundpath.wire.batches import DEFAULT_SEARCH_S, BatchBody

router = make_router("flows", NETWORK)

Results = list[bool | BoundpathError]
"""For each flow, whether it is new, or why it failed."""


@router.post(
    "/batch",
    status_code=201,
    response_model=BatchAnswer,
    responses={
        200: {"model": BatchAnswer, "description": "A dry run, or no flow was new."},
        **documented("write with body"),
    },
)
async def admit_flows(writer: Writing, body: BatchBody) -> Response:
    """Admit several flows in one transaction. With `all_or_nothing`, one failure is the answer."""
    body.require_suited_mode()
    outcome, more = await (_most if body.mode == "most" else _in_order)(writer, body)

    def entry_of(name: str, result: bool | BoundpathError) -> BatchEntry:
        if isinstance(result, BoundpathError):
            problem: Any = problem_of(result)
            return {"id": name, "status": problem["status"], "flow": None, "problem": problem}
        status = 201 if result and not writer.options.dry_run else 200
        return {"id": name, "status": status, "flow": decided_view(outcome, name), "problem": None}

    items = await writer.run(lambda: list(map(entry_of, writer.about, outcome.result)))
    view = {"items": items, **more, **effects(outcome)}
    return writer.answer(view, ("flows",) if True in outcome.result else None)


async def _in_order(writer: Writer, body: BatchBody) -> tuple[Outcome[Results], dict[str, Any]]:
    admissions, solvers = [], writer.runtime.solvers
    for position, entry in enumerate(body.flows):
        with within(f"flows[{position}]"):
            options = SolveOptions(solvers, entry.solver, entry.time_limit_s, entry.max_moves)
            admissions.append(Admission(entry.to_request(), options))
    writer.about = tuple(each.request.id for each in admissions)
    atomic = body.mode == "all_or_nothing"
    return await writer.solve(lambda draft: admit_batch(draft, admissions, atomic)), {}


async def _most(writer: Writer, body: BatchBody) -> tuple[Outcome[Results], dict[str, Any]]:
    search = Search(writer.runtime, body.time_limit_s or DEFAULT_SEARCH_S, body.solver)
    admissions, weights = await writer.run(lambda: search.admissions(body.flows))
    writer.about = tuple(each.request.id for each in admissions)
    # A write that changes nothing, so that a failing precondition need not wait for the search.
    start = (await writer.write(lambda draft: draft.state)).result
    intake = await writer.run(lambda: take_in(start, admissions, weights))
    await to_the_end(search.steps(choose_most, start, intake.demands), writer.request)
    choice: Choice = search.result

    def store(draft: Draft) -> Results:
        is_stale = draft.state is not start
        now = take_in(draft.state, admissions, weights) if is_stale else intake
        failed = store_choice(draft, now.demands, choice, is_stale, writer.runtime.solvers)
        failed |= now.conflicts
        return [failed.get(name, name in now.demands.requests) for name in writer.about]

    outcome = await writer.solve(store)
    bound = choice.bound if outcome.difference.before is start else None
    return outcome, {
        "upper_bound": bound and {**bound._asdict(), "assumes": ASSUMPTIONS},
        "fit_in_order": choice.in_given_order,
        "complete": choice.is_complete,
        "notes": intake.notes,
    }
