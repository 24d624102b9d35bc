"""Telling a controller that has stopped from one that is slow."""

import time

#: A value has stopped if it is the same at `LOOKS` looks in a row, `LOOK_SECONDS` apart.
LOOKS, LOOK_SECONDS = 12, 0.25
#: More than any of the controller's pipelines takes.
SLACK_CYCLES = 10_000


class Stillness:
    """Decides whether a value has stopped changing.

    Enough time must pass on both the host's clock and the controller's, which in a simulation is
    far slower.
    """

    def __init__(self) -> None:
        self._next_look = time.monotonic() + LOOK_SECONDS
        self._seen: object = None
        self._looks = self._cycles = self._time = 0

    def due(self) -> bool:
        """Whether it is time for another look."""
        if (now := time.monotonic()) < self._next_look:
            return False
        self._next_look = now + LOOK_SECONDS
        return True

    def lasts(self, seen: object, time_cycles: int, excused_cycles: int = 0) -> bool:
        """Record a look at the value `seen`, and return whether it has been the same for too long.

        `time_cycles` is the TIME register. Pass None as `seen` if the controller is known to be
        working. It may stand still for `excused_cycles`, unless its clock has stopped too.
        """
        passed, self._time = (time_cycles - self._time) % 2**32, time_cycles
        if seen is None or seen != self._seen:
            self._seen, self._looks, self._cycles = seen, 0, 0
            return False
        self._looks += 1
        self._cycles += passed
        overdue = self._cycles > excused_cycles + SLACK_CYCLES or not self._cycles
        return self._looks >= LOOKS and overdue
