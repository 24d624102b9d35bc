"""What had and had not been delivered when a controller was halted."""

from dataclasses import dataclass, field

from tetris_scheduler import Circuit, Schedule


@dataclass(frozen=True)
class Delivery:
    """The fate of each circuit of a plan. A `cut` one was granted, and may have sent a part."""

    plan: Schedule
    delivered: list[Circuit]
    cut: list[Circuit]
    waiting: list[Circuit]
    #: All the circuits of a plan that had started while circuits were not logged.
    unknown: list[Circuit] = field(default_factory=list)


@dataclass(frozen=True)
class AbortReport:
    """Which circuits had finished, were cut or had not started when a run was halted."""

    #: Circuits that ran to their end.
    finished: int
    #: The (src, dst) of each circuit that was live.
    cut: list[tuple[int, int]]
    #: Circuits that had reached the controller, and never started.
    discarded: int
    #: The plans that this host had begun to send, and had not given back as measured.
    unfinished: list[Delivery] = field(default_factory=list)
    #: If the run was a replay, the plays that had ended.
    played: int | None = None
