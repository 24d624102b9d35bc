"""Finds every element's voltages on any fabric, from the outputs alone and with nothing known.

An element is measured by sweeping its heater, while its two lanes are kept apart all the way to the
ports: a `Probe`. The wiring keeps some elements' lanes apart by itself, such as those in the middle
of a Beneš fabric. Once measured, they can steer the light for their neighbours, and so on outwards.

Where that does not start or does not finish, a `Survey` gives rough voltages to steer with. What
was measured through an element that then proves to have been set badly is measured again.
"""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence

import numpy as np

from tetris_scheduler import Fabric, InputError

from .fit import LEAST_SWING, Curve, Reals, Response
from .meter import PowerMeter
from .probe import Probe
from .rig import Heat, Rig
from .sides import Side
from .survey import ROUGH_ERROR_RAD, Survey
from .voltages import Calibration, Setting

logger = logging.getLogger(__name__)

MIN_POINTS, DEFAULT_POINTS, MAX_POINTS = 12, 32, 512
#: If an element's rough voltages prove this far off, what was measured through it is redone.
BADLY_RAD = 0.15
#: For one element: the most probes that are simulated in a pass, and the most that are ever swept.
MOST_PROBES, MOST_SWEEPS = 24, 12
#: Lanes that mix are not worth a probe if they also pass more unknown elements than this.
MOST_UNKNOWN = 6

Progress = Callable[[Iterable[tuple[int, Setting]]], Iterable[tuple[int, Setting]]]


class Search:
    """One calibration. `push_pull` lists the elements that have a second heater."""

    def __init__(
        self,
        fabric: Fabric,
        heat: Heat,
        meter: PowerMeter,
        limit_volts: float,
        points: int = DEFAULT_POINTS,
        push_pull: Sequence[int] = (),
    ) -> None:
        if not MIN_POINTS <= points <= MAX_POINTS:
            raise InputError(f"a sweep has from {MIN_POINTS} to {MAX_POINTS} points, not {points}")
        self._fabric, self._points, self._rng = fabric, points, np.random.default_rng(0)
        self._rig = Rig(fabric, heat, meter, limit_volts, push_pull)
        self._back, self._onward = Side(fabric, False), Side(fabric, True)
        #: The elements that can be set, whether they were measured or only surveyed.
        self._known: dict[int, Response] = {}
        self._surveyed: dict[int, Response] = {}
        self._faults: dict[int, str] = {}
        #: For each element that has been measured, the others that steered its light.
        self._measured: dict[int, set[int]] = {}
        self._sweeps: Counter[int] = Counter()

    def run(self, progress: Progress = iter) -> Calibration:
        """Calibrate, and leave every heater cold. `progress` wraps an item for each element."""
        self._survey = Survey(self._rig, self._back, self._onward, self._points, self._rng)
        for _ in progress(self._each_once()):
            pass
        resting = {element: self._resting(element) for element in self._faults}
        self._rig.set({})
        for element, response in self._known.items():
            if not all(response.curves):
                name = self._fabric.names[element]
                logger.warning("element %s moves by only one of its two channels", name)
        return Calibration(
            self._fabric.ports,
            tuple(map(self._setting, range(self._fabric.elements))),
            self._fabric,
            {e: self._volts(e, arm=1) for e, known in self._known.items() if known.curves[1:]},
            {element: state for element, state in resting.items() if state is not None},
        )

    def _each_once(self) -> Iterator[tuple[int, Setting]]:
        given = set()
        for element in self._steps():
            if element not in given:
                given.add(element)
                yield element, self._setting(element)

    def _steps(self) -> Iterator[int]:
        """Yield elements as they are measured. A method is tried only if earlier ones stall."""
        while self._pending() and (
            (yield from self._pass(sure=True))
            or self._survey_more()
            or (yield from self._pass(sure=False))
            or self._drop_unmeasured()
        ):
            pass
        unseen = {element: self._why_unmeasured(element) for element in self._pending()}
        self._faults |= unseen
        yield from unseen

    def _pending(self) -> list[int]:
        return [element for element in self._onward.order if element not in self._measured]

    def _pass(self, sure: bool) -> Generator[int, None, bool]:
        """Measure each element that can be, and say whether there was any."""
        found = False
        for element in self._pending():
            for probe in self._probes(element, apart=sure):
                if self._sweeps[element] == MOST_SWEEPS:
                    break
                usable = probe.is_sure if sure else probe.mean > 2 * LEAST_SWING
                if usable and probe.is_true(probe.mean) and self._measure(element, probe):
                    found = True
                    yield element
                    break
        return found

    def _probes(self, element: int, apart: bool, exact: bool = True) -> Iterator[Probe]:
        """Some ways to see an element: only those that keep its lanes `apart`, or any."""
        rng, known, sides = self._rng, self._known.keys() - {element}, (self._back, self._onward)
        for attempt in range(3 if apart else MOST_PROBES):
            before, after = (side.routes(element, known, rng) for side in sides)
            if apart and (before.shared or after.shared):
                return
            if not apart and len(before.unknown | after.unknown) > MOST_UNKNOWN:
                return
            if not any(before.ports) or not any(after.ports):
                return
            # Elements off the routes can lead stray light away, if they happen to be set well.
            others = {other: int(rng.integers(2)) for other in known} if attempt > 1 else {}
            states = others | before.states | after.states
            yield Probe.along(element, before, after, states, self._onward, rng, exact)

    def _measure(self, element: int, probe: Probe) -> bool:
        """Sweep an element, and keep the result unless too little of its light was seen."""
        self._sweeps[element] += 1
        response = self._response(element, probe)
        amplitude = max((curve.amplitude for curve in response.curves if curve), default=0)
        if not probe.is_sure and not (amplitude and probe.is_true(amplitude)):
            return False

        fault, before = response.fault(self._rig.limit_volts), self._known.pop(element, None)
        if before and (fault or response.distance_rad(before) > BADLY_RAD):
            self._doubt(element)
        if fault:
            self._faults[element] = fault
        else:
            self._known[element] = response
        self._measured[element] = set(probe.states)
        return True

    def _arms(self, element: int) -> Reals:
        return np.eye(len(self._rig.heaters[element]))

    def _response(self, element: int, probe: Probe) -> Response:
        curves = (self._sweep(element, arm, probe) for arm in self._arms(element))
        return Response([curve if curve.swing >= LEAST_SWING else None for curve in curves])

    def _sweep(self, element: int, arm: Reals, probe: Probe) -> Curve:
        # Even steps of voltage are uneven in phase, so a small Vπ cannot alias to a large one.
        heats = np.linspace(0, 1, self._points) ** 2
        seen = [(probe.weights * self._look(probe, element, heat * arm)).sum() for heat in heats]
        return Curve.fitted(heats, np.array(seen), self._points)

    def _look(self, probe: Probe, element: int, heats: Reals) -> Reals:
        steering = {other: self._known[other].heats_for(s) for other, s in probe.states.items()}
        self._rig.set(steering | {element: heats.tolist()})
        return self._rig.read(probe.inputs) / self._survey.gains[probe.inputs]

    def _doubt(self, steering: int) -> None:
        """Queue what was measured through this element again, but keep it as a rough value."""
        for element in [e for e, others in self._measured.items() if steering in others]:
            del self._measured[element]
            self._faults.pop(element, None)

    def _survey_more(self) -> bool:
        """Extend the survey. Returns whether that gave another element to steer with."""
        while not self._survey.exhausted:
            tried = self._known.keys() | self._surveyed.keys()
            if not (wanted := [element for element in self._pending() if element not in tried]):
                break
            found = self._survey.extend(self._known, wanted)
            self._surveyed |= found
            usable = {e: r for e, r in found.items() if not self._rough_fault(r)}
            self._known |= usable
            if usable:
                return True
        return False

    def _rough_fault(self, response: Response) -> str | None:
        return response.fault(self._rig.limit_volts, ROUGH_ERROR_RAD)

    def _drop_unmeasured(self) -> bool:
        """Drop rough values that no sweep confirmed, and the results that relied on them."""
        rough = self._known.keys() - self._measured.keys()
        for element in rough:
            del self._known[element]
            self._doubt(element)
        return bool(rough)

    def _why_unmeasured(self, element: int) -> str:
        """The fault to report. Even a poor probe can show a dead element, or too low a limit."""
        response = self._surveyed.get(element)
        if response is None and (probe := self._any_sure_probe(element)):
            response = self._response(element, probe)
        return (response and self._rough_fault(response)) or self._why_unseen(element)

    def _why_unseen(self, element: int) -> str:
        sides = self._back, self._onward
        before, after = (side.routes(element, self._known, self._rng) for side in sides)
        if not any(before.ports) or not any(after.ports):
            return "cannot be seen: no path from an input to an output passes it"
        unknown = before.unknown | after.unknown
        for hiding, how in [
            (unknown & self._faults.keys(), "past the faulty elements"),
            (unknown | before.shared | after.shared, "apart from the elements"),
        ]:
            if names := [self._fabric.names[other] for other in sorted(hiding)]:
                return f"cannot be seen {how} {', '.join(names[:8])}{', …' * (len(names) > 8)}"
        return "cannot be seen well enough: stray light shifts its sweeps"

    def _any_sure_probe(self, element: int) -> Probe | None:
        return next((p for p in self._probes(element, apart=False, exact=False) if p.is_sure), None)

    def _resting(self, element: int) -> int | None:
        """The state of a faulty element when it is cold, if that can be seen."""
        probe = self._any_sure_probe(element)
        return probe and probe.resting(self._look(probe, element, 0 * self._arms(element)[0]))

    def _setting(self, element: int) -> Setting:
        if element in self._faults:
            return Setting(fault=self._faults[element])
        return Setting(*self._volts(element, arm=0))

    def _volts(self, element: int, arm: int) -> tuple[float, float]:
        bar, cross = (self._rig.volts(self._known[element].heats_for(s)[arm]) for s in (0, 1))
        return bar, cross
