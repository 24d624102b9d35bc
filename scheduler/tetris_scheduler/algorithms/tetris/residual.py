"""The demand that is not yet scheduled, and what it means for each endpoint."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...fabric import Pair as Pair
from ...model.problem import Problem


@dataclass
class Endpoint:
    """One port's transmitter, or its receiver."""

    degree: int = 0  # d: how many of its demands are left
    work_ps: int = 0  # W: their sending times, and a delay for each
    finish_ps: int = 0  # a: when its latest circuit ends


class Residual:
    """The demand that is left (the paper's R). As a bool, it says whether any is."""

    def __init__(self, problem: Problem) -> None:
        self.delay_ps = problem.timing.delay_ps
        self.tx = [Endpoint() for _ in range(problem.ports)]
        self.rx = [Endpoint() for _ in range(problem.ports)]
        self.length_ps: dict[Pair, int] = {
            (src, dst): length_ps
            for src, row in enumerate(problem.timing.lengths_ps(problem.demand).tolist())
            for dst, length_ps in enumerate(row)
            if length_ps
        }
        for (src, dst), length_ps in self.length_ps.items():
            for endpoint in self.tx[src], self.rx[dst]:
                endpoint.degree += 1
                endpoint.work_ps += length_ps + self.delay_ps

    def __bool__(self) -> bool:
        return bool(self.length_ps)

    def work_ps(self, src: int, dst: int) -> int:
        """The remaining work of the busier end of a pair."""
        return max(self.tx[src].work_ps, self.rx[dst].work_ps)

    def at_ends_ps(self, matching: Iterable[Pair]) -> dict[Pair, tuple[int, int]]:
        """The remaining work of each pair's transmitter and receiver, by which it is routed."""
        return {(src, dst): (self.tx[src].work_ps, self.rx[dst].work_ps) for src, dst in matching}

    def remove(self, src: int, dst: int, end_ps: int) -> None:
        """Take out a demand, whose circuit ends at `end_ps`."""
        length_ps = self.length_ps.pop((src, dst))
        for endpoint in self.tx[src], self.rx[dst]:
            endpoint.degree -= 1
            endpoint.work_ps -= length_ps + self.delay_ps
            endpoint.finish_ps = end_ps
