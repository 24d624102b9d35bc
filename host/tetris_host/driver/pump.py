"""A thread that looks after a run while its caller is elsewhere."""

import threading
import time
from collections.abc import Callable

#: The pause between steps, in which other threads can have the link and the interpreter's lock.
NAP_SECONDS = 0.0005
#: The pause while idle. The thread polls, since waking it would take longer than planning a batch.
DOZE_SECONDS = 0.005


class Pump:
    """Calls `step` over and over on a thread, and less often while it returns False for idle."""

    def __init__(self, step: Callable[[], bool]) -> None:
        self._step = step
        self._bell = threading.Event()
        self._stopping = False
        threading.Thread(target=self._serve, name="tetris-pump", daemon=True).start()

    def hurry(self) -> None:
        """Wake the thread at once, if it is idle."""
        self._bell.set()

    def stop(self) -> None:
        """Ask the thread to end. It may still begin one more step."""
        self._stopping = True
        self._bell.set()

    def _serve(self) -> None:
        while not self._stopping:
            if self._step():
                time.sleep(NAP_SECONDS)
            elif self._bell.wait(DOZE_SECONDS):
                self._bell.clear()
