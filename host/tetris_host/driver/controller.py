"""`Controller`: the one driver, for a board and for the twin."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Literal, Self

from tetris_hdl.protocol import Feature, Mode, State
from tetris_scheduler import Circuit, Fabric, InputError, Schedule
from tetris_scheduler.fabric.choice import FabricChoice
from tetris_scheduler.model.stuck import Stuck
from tetris_scheduler.model.timing import PS_PER_SECOND

from ..calibration import Calibration, PowerMeter
from ..calibration.codes import Codes
from ..calibration.faults import Faults, to_avoid
from ..calibration.reading import Saved, read_saved
from ..calibration.search import DEFAULT_POINTS, Progress
from ..errors import DeviceError
from ..lab import by_hand
from ..lab.by_hand import Pair
from ..lab.status import ControllerStatus
from ..transports import Transport
from . import opening
from .delays import default_delay_ps, warn_if_short
from .device import Device
from .looping import Looping
from .opening import TWIN_TIMEOUT_SECONDS
from .options import Completion, Endpoints, Options, Time, Trigger, timer_cycles, to_ps, to_seconds
from .planner import Planner
from .playback import Playback
from .replay import Repeat, Replay, count_plays
from .report import AbortReport
from .session import Session

logger = logging.getLogger(__name__)


class Controller:
    """Plays schedules on a controller, and measures them. Use it as a context manager.

    Every time is in seconds, or is text such as "10us". `endpoints` lets a run tell the
    transmitters what to send: see `Endpoints`. Use a controller from one thread, except for `abort`
    and for a session.

    Opening one disturbs nothing that is running on it. An error in a run drops every grant, and
    so does closing the run's iterator or the controller.
    """

    def __init__(self, transport: Transport, endpoints: Endpoints | None = None) -> None:
        self._resources = ExitStack()
        self._resources.callback(transport.close)
        try:
            self.device = Device(transport)
        except BaseException:
            self._resources.close()
            raise
        self.endpoints = endpoints
        #: How fast the chip is, in words, if `open` started a twin. It is None for a board.
        self.chip_speed: str | None = None
        self._monitors: PowerMeter | None = None
        self._checked_delay_ps: int | None = None
        self._may_be_uncalibrated = self.device.has_dac
        self._session: Session | Replay | None = None

    @classmethod
    def open(
        cls,
        device: str = "twin",
        *,
        ports: int | None = None,
        fabric: FabricChoice | None = None,
        baud: int | None = None,
        endpoints: Endpoints | None = None,
        vcd: str | os.PathLike[str] | None = None,
        timeout: Time | None = None,
        drive: Literal["pins", "dac"] | None = None,
        chip_seed: int = 0,
        dead: Iterable[int | str] = (),
        chip_stuck: Stuck | None = None,
        chip_settle: Time | None = None,
        link: Literal["serial", "pcie"] | None = None,
    ) -> Self:
        """Connect to a serial port or to `"pcie:0000:03:00.0"`, or start a `"twin"` of `ports`.

        `ports`, `drive`, `link` and `fabric` say how to build a twin. A board is checked against
        any that are given, and takes its elements' names and losses from `fabric`. `timeout` is the
        longest that the device may stay silent. `vcd`, `chip_seed`, `dead`, `chip_stuck` and
        `chip_settle` are as for `Twin`.
        """
        if drive not in (None, "pins", "dac"):
            raise InputError(f"the drive is pins or dac, not {drive!r}")
        timeout = to_seconds(timeout)
        chip = opening.Chip(chip_seed, dead, chip_stuck, chip_settle)
        with ExitStack() as stack:
            if device == "twin":
                twin = opening.start_twin(ports, fabric, baud, drive == "dac", link, vcd, chip)
                stack.enter_context(twin)
                controller = cls(twin.transport(timeout or TWIN_TIMEOUT_SECONDS), twin.plant)
                controller._monitors, controller.chip_speed = twin.meter, twin.chip_speed
                fabric = twin.config.fabric
            else:
                opening.refuse_twin_options(vcd, chip)
                controller = cls(opening.open_link(device, baud, timeout, link), endpoints)
            stack.enter_context(controller._resources)
            opening.check_build(controller.device, device, ports, drive)
            if fabric is not None:
                opening.adopt_fabric(controller.device, fabric)
            controller._resources = stack.pop_all()
            return controller

    @property
    def ports(self) -> int:
        """The port count of its fabric."""
        return self.device.build.ports

    @property
    def fabric(self) -> Fabric:
        """The wiring that it was built for, to give to `schedule`."""
        return self.device.fabric

    @property
    def default_delay(self) -> float:
        """A delay for `schedule`, in seconds: 10 µs, or 40 µs with DACs."""
        return default_delay_ps(self.device.has_dac) / PS_PER_SECOND

    @property
    def faults(self) -> Faults:
        """The elements that the loaded calibration calls faulty, and where each rests, if known."""
        return Codes(self.device).faults() if self.device.has_dac else {}

    @property
    def stuck(self) -> dict[int, int]:
        """`faults` as the `stuck` of `schedule`, which then goes around them."""
        return to_avoid(self.faults, self.fabric)

    def run(
        self,
        plan: Schedule,
        *,
        completion: Completion | Callable[[Circuit], bool] = "pins",
        trigger: Trigger = "host",
        jitter: float = 0.0,
        seed: int = 0,
        watchdog: Time | None = None,
        log: bool = True,
        heartbeat: Time | None = None,
    ) -> Schedule:
        """Play a plan, and return it with the times that the controller's log gives.

        completion: What ends a circuit. "pins" is its done pin, and "timer" a timer in the
            controller. With "host", this program ends it once its sending time has passed. With a
            function, this program ends it once the function returns true for that circuit.
        trigger: What starts the batch: "host", the trigger "pin", or "auto" for the end of the
            previous batch.
        jitter: Makes each transfer up to this fraction longer or shorter, at random by `seed`.
        watchdog: The longest wait for a done, or 0 for no limit. The default is four times the
            longest transfer, plus 1 ms.
        log: If false, circuits are not logged, which spares the link. The plan itself is returned.
        heartbeat: The controller drops its grants if this program is silent for this long.

        Raises `DeviceError` if the controller cannot be reached, and `RunAborted` for other faults.
        """
        (measured,) = self.run_many(
            [plan],
            completion=completion,
            trigger=trigger,
            jitter=jitter,
            seed=seed,
            watchdog=watchdog,
            log=log,
            heartbeat=heartbeat,
        )
        return measured

    def run_many(
        self,
        plans: Iterable[Schedule],
        *,
        completion: Completion | Callable[[Circuit], bool] = "pins",
        trigger: Trigger = "host",
        jitter: float = 0.0,
        seed: int = 0,
        watchdog: Time | None = None,
        log: bool = True,
        heartbeat: Time | None = None,
    ) -> Iterator[Schedule]:
        """As `run`, for any number of plans in constant memory. Each loads while the last runs.

        A plan starts as soon as `plans` yields it. No result is returned while `plans` blocks, so
        use a `session` if the next plan depends on a result.
        """
        return self._results(
            plans, self.options(completion, trigger, jitter, seed, watchdog, log, heartbeat)
        )

    def session(
        self,
        *,
        completion: Completion | Callable[[Circuit], bool] = "pins",
        trigger: Trigger = "host",
        jitter: float = 0.0,
        seed: int = 0,
        watchdog: Time | None = None,
        log: bool = True,
        heartbeat: Time | None = None,
        warm_start: bool = False,
        **planning: Any,
    ) -> Session:
        """Restart the controller once, and keep it running for whatever is submitted.

        It takes the options of `run` and of `schedule`. The fabric, its faults and the delay are by
        default the controller's. With `warm_start`, each demand is planned from the state that the
        batch before leaves. A function for `completion` may be called on any thread.
        """
        options = self.options(completion, trigger, jitter, seed, watchdog, log, heartbeat)
        self._claim()
        return self.begin(options, Planner(self.device, self.faults, warm_start, planning))

    def replay(
        self,
        plan: Schedule,
        repeat: Repeat,
        *,
        completion: Completion | Callable[[Circuit], bool] = "pins",
        trigger: Trigger = "auto",
        jitter: float = 0.0,
        seed: int = 0,
        watchdog: Time | None = None,
        log: bool = True,
        heartbeat: Time | None = None,
    ) -> Replay:
        """Load a plan once, and have the controller play it on each of `repeat` triggers.

        This returns once the replay has begun. The options are those of `run`, and every play has
        the same jitter. Closing the controller halts a counted replay. One that repeats "forever"
        is never logged, and outlives this program unless it has a `heartbeat`. A replay that is not
        logged cannot have the host as its trigger or its completion.

        `Endpoints` are loaded for every play beforehand, up to 10,000 plays, unless they have a
        method `refill_with(load_more)` and call `load_more` when a granted port has nothing left.
        """
        plays = count_plays(repeat, completion, trigger, log)
        log &= repeat != "forever"
        options = self.options(completion, trigger, jitter, seed, watchdog, log, heartbeat)
        self.device.require_feature(Feature.REPLAY)
        self._take_over()
        playback = Looping(self.device, options, self.endpoints, plays)
        self._session = Replay(Session(playback, self.faults, self._warn_if_short), playback, plan)
        return self._session

    def options(
        self,
        completion: Completion | Callable[[Circuit], bool] = "pins",
        trigger: Trigger = "host",
        jitter: float = 0.0,
        seed: int = 0,
        watchdog: Time | None = None,
        log: bool = True,
        heartbeat: Time | None = None,
    ) -> Options:
        """Internal: the arguments of `run`, checked."""
        watchdog_ps = None if watchdog is None else to_ps(watchdog, "watchdog")
        timer_cycles(self.device.build, watchdog_ps or 0, "watchdog")
        if heartbeat_ps := to_ps(heartbeat or 0, "heartbeat"):
            self.device.require_feature(Feature.HEARTBEAT)
            timer_cycles(self.device.build, heartbeat_ps, "heartbeat")
        options = Options(completion, trigger, jitter, seed, watchdog_ps, log, heartbeat_ps)
        if jitter and completion == "pins" and self.endpoints is None:
            raise InputError("real endpoints take their own time: jitter needs a timer or the twin")
        return options

    def connect(
        self,
        pairs: Iterable[Pair],
        *,
        delay: Time | None = None,
        rearrange: bool = False,
        stuck: Stuck | None = None,
    ) -> list[Pair]:
        """Set up (src, dst) circuits that stay up, even after this program ends.

        Live circuits keep their paths. If that leaves none for the new ones, it is an error,
        unless `rearrange` lets some go briefly dark and move. Returns those that moved.
        The paths go around `faults`, and around any `stuck` elements, given as for `schedule`.
        """
        self._claim()
        self._warn_if_uncalibrated()
        avoided = to_avoid(self.faults, self.fabric, stuck)
        return by_hand.connect(self.device, pairs, self._delay_ps(delay), rearrange, avoided)

    def disconnect(self, sources: Iterable[int] | None = None) -> list[Pair]:
        """Take down the circuits from these ports, or all of them. Returns them."""
        self._claim()
        return by_hand.disconnect(self.device, sources)

    def connections(self) -> list[Pair]:
        """The (src, dst) of each circuit that is granted now."""
        return list(by_hand.live_circuits(self.device))

    def status(self) -> ControllerStatus:
        """The controller's build, its state, its faults and its live circuits."""
        return ControllerStatus.read(self.device)

    def calibrate(
        self,
        meter: PowerMeter | None = None,
        *,
        delay: Time | None = None,
        points: int = DEFAULT_POINTS,
        progress: Progress = iter,
    ) -> Calibration:
        """Find each element's two voltages, and load them. The twin has a `meter` of its own.

        Each element is swept to the voltage limit in `points` steps, with a `delay` after each.
        One that cannot be calibrated raises no error, but is listed in the result's `faults`.
        `progress`, which can be `tqdm`, wraps an iterable that has an item for each element.
        """
        self._claim()
        codes = Codes(self.device)
        if (meter := meter or self._monitors) is None:
            raise InputError(f"calibrating {self.device.name} needs a power meter: see --meter")
        delay_cycles = timer_cycles(self.device.build, self._delay_ps(delay), "delay")
        return codes.calibrate(meter, delay_cycles, points, progress)

    def load_calibration(self, calibration: Saved | str | os.PathLike[str]) -> None:
        """Give the DACs these voltages, or those in this JSON or CSV file, until a reset."""
        self._claim()
        codes = Codes(self.device)
        saved = calibration if isinstance(calibration, Saved) else read_saved(calibration)
        codes.load(fitted := saved.fitted(self.fabric))
        fitted.warn_of_faults()

    def abort(self) -> AbortReport:
        """Drop every grant, empty the queues, and say what was and was not delivered."""
        if self._session:
            return self._session.abort()
        self.device.halt()
        return self.device.account()

    def begin(self, options: Options, planner: Planner | None = None) -> Session:
        """Internal: begin a run."""
        self._session = Session(self.playback(options), self.faults, self._warn_if_short, planner)
        return self._session

    def playback(self, options: Options) -> Playback:
        """Internal: take the controller over, for a run that has yet to start."""
        self._take_over()
        return Playback(self.device, options, self.endpoints)

    def close(self) -> None:
        """Let the device go. A run that is unfinished is halted."""
        with self._resources:
            if self._session:
                self._session.drop(sys.exception())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _results(self, plans: Iterable[Schedule], options: Options) -> Iterator[Schedule]:
        with self.begin(options) as session:
            for batch in session.play(plans):
                yield batch.result()

    def _delay_ps(self, delay: Time | None) -> int:
        delay_ps = to_ps(self.default_delay if delay is None else delay, "delay")
        self._warn_if_short(delay_ps)
        return delay_ps

    def _warn_if_short(self, delay_ps: int) -> None:
        if self.device.has_dac and delay_ps != self._checked_delay_ps:
            self._checked_delay_ps = delay_ps
            warn_if_short(delay_ps)

    def _take_over(self) -> None:
        """Refuse to disturb a replay or circuits made by hand. Warn of any other leftover run."""
        self._claim()
        if State.RUNNING in self.device.require_no_replay():
            live = by_hand.spell(self.connections())
            if Mode.BY_HAND not in self.device.mode():
                logger.warning("dropping a run that was left unfinished; live: %s", live or "none")
            elif live:
                raise DeviceError(
                    f"{self.device.name} has circuits that were connected by hand: "
                    "take them down first, with `tetris disconnect --all`"
                )
        self._warn_if_uncalibrated()

    def _claim(self) -> None:
        """Make way for new work: refuse if a run is in progress, and retire one that has ended."""
        if self._session and self._session.in_use:
            raise InputError("a run is in progress: finish it or abort it first")
        if self._session:
            self._session.retire()
        self._session = None

    def _warn_if_uncalibrated(self) -> None:
        if self._may_be_uncalibrated and not any(Codes(self.device).words()):
            logger.warning(
                "no calibration is loaded, so every element stays at 0 V: "
                "make one with `tetris calibrate`, and give it to `run` or `connect` as "
                "--calibration"
            )
        self._may_be_uncalibrated = False
