"""Runs the other schedulers within a budget, so that `auto` is no worse than any of them."""

from collections.abc import Iterator

from ...model.problem import Builder, Problem
from ...model.schedule import Schedule
from ...model.timing import PS_PER_SECOND, Matrix
from ..ablations import add_matchings
from ..rivals import blocking, eclipse, partial
from ..rounds import in_rounds
from ..tetris.select import baseline_ps

#: The rivals are tried on up to this many ports.
MOST_PORTS = 64
#: The ablations' shared budget at up to 32 ports, counted in flows costed, at about 15 µs each. It
#: pays for one whole run on a full 32-port matrix, and is scaled up for larger fabrics.
ABLATION_FLOWS = 32 * 32 * 33 // 2


def contenders(problem: Problem, best: Schedule) -> Iterator[Schedule]:
    """The other schedulers' plans, skipping some that cannot beat the current `best`."""
    if problem.ports > MOST_PORTS:
        return
    yield partial.sunflow(problem)
    yield partial.bff(problem)
    splitting = eclipse.eclipse_rounds, blocking.solstice_rounds, blocking.bvn_rounds
    for rounds_of in blocking.maxweight_rounds, *(splitting if problem.split else ()):
        if rounds := _if_sooner(problem, rounds_of(problem), best.completion_ps):
            yield in_rounds(problem, rounds, "")
    yield from _ablations(problem, best)


def _ablations(problem: Problem, best: Schedule) -> Iterator[Schedule]:
    allowance = ABLATION_FLOWS * max(1, problem.ports // 32) ** 3
    saved_ps = problem.timing.delay_ps if problem.initial else 0
    for ablation in {"blind": True}, {"barriers": True}, {"cover": False}:
        builder = Builder(problem)
        for residual in add_matchings(builder, **ablation):
            allowance -= len(residual.length_ps)
            if allowance < 0:
                return
            if baseline_ps(residual) - saved_ps > best.completion_ps:
                break
        else:
            yield builder.finish("")


def _if_sooner(problem: Problem, rounds: Iterator[Matrix], limit_ps: int) -> list[Matrix]:
    """A blocking scheduler's rounds, or an empty list once they are sure to end past `limit_ps`."""
    timing, left = problem.timing, problem.demand.copy()
    byte_ps = 8 * PS_PER_SECOND / timing.bandwidth_bps
    pause_ps = float(timing.delay_ps + timing.overhead_ps)
    work_ps = left * byte_ps + (left > 0) * pause_ps
    sending_ps, receiving_ps = work_ps.sum(axis=1), work_ps.sum(axis=0)
    spare_ps, taken = limit_ps * (1 + 1e-9), []  # the margin covers rounding
    for flows in filter(len, rounds):
        src, dst, sizes = flows.T
        left[src, dst] -= sizes
        done_ps = sizes * byte_ps + (left[src, dst] == 0) * pause_ps
        sending_ps[src] -= done_ps
        receiving_ps[dst] -= done_ps
        spare_ps -= sizes.max() * byte_ps + pause_ps
        if max(sending_ps.max(), receiving_ps.max()) > spare_ps:
            return []
        taken.append(flows)
    return taken
