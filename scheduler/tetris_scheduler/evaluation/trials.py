"""Running schedulers on matrices, and timing them."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..algorithms import Scheduler, find, heeds_objective, is_ours, name_of
from ..errors import InputError
from ..fabric.choice import opened
from ..planning import schedule
from ..traffic import Demand
from .results import Result, result_of

_TIMING = "bandwidth", "delay", "overhead"


@dataclass(frozen=True)
class Trial:
    """A unit of work: some schedulers on consecutive matrices, with the same `schedule` options."""

    traffic: str
    demands: Iterable[Demand]
    algorithms: Sequence[str | Scheduler]
    options: Mapping[str, Any]
    warm_start: bool = False
    #: The index of the first matrix in its trace.
    first: int = 0

    def __post_init__(self) -> None:
        if "fabric" in self.options:  # a digest must cover a file's content, and not just its name
            object.__setattr__(
                self, "options", {**self.options, "fabric": opened(self.options["fabric"])}
            )

    def results(self) -> Iterator[Result]:
        check_algorithms(self.algorithms)
        for algorithm in self.algorithms:
            if isinstance(algorithm, str) and is_ours(algorithm):
                _warm_up(algorithm)
        starts: list[dict[str, Any]] = [{} for _ in self.algorithms]
        for index, demand in enumerate(self.demands, self.first):
            digest = self.digest(demand)
            for algorithm, start in zip(self.algorithms, starts, strict=True):
                options = {**self.options, **start, "algorithm": algorithm, "label": demand.label}
                if not heeds_objective(algorithm):
                    options.pop("objective", None)
                began_s = time.perf_counter()
                try:
                    plan = schedule(demand.matrix, **options)
                except InputError as error:
                    raise InputError(
                        f"{name_of(algorithm)} on matrix {demand.label!r:.80}: {error}"
                    ) from error
                planning_s = time.perf_counter() - began_s
                if self.warm_start:
                    start["initial"] = plan.final_state
                yield result_of(plan, self.traffic, index, planning_s, digest)

    def digest(self, demand: Demand) -> str:
        """A hash of all that a result depends on, except the timing and the algorithm."""
        others = sorted(item for item in self.options.items() if item[0] not in _TIMING)
        digest = hashlib.blake2b(demand.matrix.tobytes(), digest_size=8)
        digest.update(ascii((self.traffic, demand.label, self.warm_start, others)).encode())
        return f"x{digest.hexdigest()}"  # with a letter first, nothing reads it as a number


def compare(
    demands: Iterable[Demand],
    algorithms: Sequence[str | Scheduler],
    *,
    traffic: str = "",
    warm_start: bool = False,
    **options: Any,
) -> Iterator[Result]:
    """A result for each matrix and each algorithm, planned with the `options` of `schedule`."""
    return Trial(traffic, demands, algorithms, options, warm_start).results()


def check_algorithms(algorithms: Sequence[str | Scheduler]) -> None:
    names = [name_of(algorithm) for algorithm in algorithms]
    for algorithm, name in zip(algorithms, names, strict=True):
        find(algorithm)
        if names.count(name) > 1:
            raise InputError(f"two of the schedulers are called {name}: rename or drop one")


@cache
def _warm_up(algorithm: str) -> None:
    """Plan a tiny demand first, so that loading libraries does not count as planning time."""
    schedule([[0, 1, 2], [3, 0, 4], [5, 6, 0]], algorithm=algorithm)
