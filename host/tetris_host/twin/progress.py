"""Progress messages from a twin that takes long over one schedule."""

import logging
import time

from tetris_scheduler.model.timing import PS_PER_SECOND
from tetris_scheduler.units import format_time

from .endpoints import Endpoints

logger = logging.getLogger(__name__)

#: The time between two checks. It is CPU time, so that a short run on a busy computer logs nothing.
LOOK_SECONDS = 1.5
LOOKS_PER_LINE = 3


class Progress:
    """Logs how far the endpoints have got, once two checks in a row find the same schedule."""

    def __init__(self, endpoints: Endpoints, clock_hz: int) -> None:
        self._endpoints, self._clock_hz = endpoints, clock_hz
        self._looked_at = time.process_time()
        self._number, self._looks = -1, 0

    def look(self, cycle: int) -> None:
        if time.process_time() - self._looked_at < LOOK_SECONDS:
            return
        self._looked_at = time.process_time()
        if not (progress := self._endpoints.progress()):
            return
        number, done, total = progress
        self._looks = self._looks + 1 if number == self._number else 0
        self._number = number
        if self._looks % LOOKS_PER_LINE == 1:
            clock = format_time(cycle * PS_PER_SECOND // self._clock_hz)
            logger.info(
                "the twin has run %d of %d circuits; its clock is at %s", done, total, clock
            )
