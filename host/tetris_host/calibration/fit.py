"""From the sweep of a heater to its element's two voltages."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating]

#: An element is dead if it moves less than this share of the light that passes through it.
LEAST_SWING = 0.1
#: The largest standard error of a phase that is accepted: a third of the 0.05 rad aimed for.
MAX_ERROR_RAD = 0.05 / 3
#: A state that lies at most this far outside the sweep is given the voltage at the nearer end.
SLACK_RAD = 0.005
#: The fewest points that a sweep must have for each π of phase.
POINTS_PER_PI = 2


class Curve(NamedTuple):
    """An element's *barness*, 1 in bar and −1 in cross, as `cos(offset_rad + span_rad · heat)`.

    *Heat* is the square of a heater's voltage over that of the limit, so it runs from 0 to 1.
    """

    #: The amplitude of the measured cosine. It is 1 if the monitors saw all the element's light.
    amplitude: float
    offset_rad: float
    span_rad: float
    #: The root mean square of the fit's residuals.
    scatter: float
    #: The covariance of `offset_rad` and `span_rad`.
    covariance: Reals

    @classmethod
    def fitted(cls, heat: Reals, seen: Reals, points: int, trust: Reals | None = None) -> Self:
        """Fit a cosine plus a constant, by least squares. `trust` is 1 over each point's noise.

        It finds any span that a sweep of so many `points` can resolve. The fit is linear once the
        span is fixed, so spans are tried on finer and finer grids.
        """
        trust = np.ones_like(heat) if trust is None else trust / np.sqrt(np.mean(trust**2))
        spans, seen = np.arange(np.pi / 8, np.pi * points / POINTS_PER_PI, np.pi / 4), seen * trust
        for _ in range(4):
            angles = np.outer(spans, heat).astype(np.float32)  # whose cosines are far quicker
            basis = np.stack([np.ones_like(angles), np.cos(angles), -np.sin(angles)], 1) * trust
            weights = np.linalg.solve(basis @ basis.mT + 1e-9 * np.eye(3), basis @ seen[:, None])
            squares = (((weights.mT @ basis)[:, 0] - seen) ** 2).sum(axis=1)
            best = int(squares.argmin())
            span_rad, step = float(spans[best]), spans[1] - spans[0]
            spans = np.linspace(max(span_rad - step, np.pi / 8), span_rad + step, 15)

        phasor, variance = complex(*weights[best, 1:, 0]), squares[best] / (len(heat) - 4)
        phase = np.angle(phasor) + span_rad * heat
        slope = abs(phasor) * np.sin(phase)
        jacobian = np.stack([np.ones_like(heat), np.cos(phase), slope, slope * heat]) * trust
        covariance = variance * np.linalg.inv(jacobian @ jacobian.T + 1e-12 * np.eye(4))[2:, 2:]
        return cls(abs(phasor), float(np.angle(phasor)), span_rad, variance**0.5, covariance)

    @property
    def swing(self) -> float:
        """The share of the light that was seen to move."""
        return self.amplitude * float(np.ptp(self.barness(np.linspace(0, 1, 256)))) / 2

    def barness(self, heat: Reals) -> Reals:
        return np.asarray(np.cos(self.offset_rad + self.span_rad * heat))

    def heat_for(self, state: int) -> float:
        """The least heat that gives this state. It is over 1 if the voltage limit is too low."""
        needed_rad = (np.pi * state - self.offset_rad + SLACK_RAD) % (2 * np.pi) - SLACK_RAD
        heat = max(needed_rad, 0) / self.span_rad
        return min(heat, 1) if needed_rad <= self.span_rad + SLACK_RAD else heat

    def error_rad(self, heat: float) -> float:
        """The standard error of the phase at one heat."""
        at = np.array([1, min(heat, 1)])
        return float(np.sqrt(abs(at @ self.covariance @ at)))


class Response(NamedTuple):
    """An element's curve for each of its heaters, or None for one that moves no light.

    A push-pull element's two heaters turn its phase opposite ways, so each state takes the one
    that has less far to go, and leaves the other cold.
    """

    curves: Sequence[Curve | None]

    def heats_for(self, state: int) -> list[float]:
        arm, curve = self._nearer(state)
        return [curve.heat_for(state) * (other == arm) for other in range(len(self.curves))]

    def barness(self, heats: Reals) -> Reals:
        """The barness for each row of `heats`. In a row, at most one heater may be on."""
        arm, curve = self._nearer(0)
        barness = curve.barness(heats[:, arm])
        for other, own in enumerate(self.curves):
            if own:
                barness = np.where(heats[:, other] > 0, own.barness(heats[:, other]), barness)
        return barness

    def fault(self, limit_volts: float, max_error_rad: float = MAX_ERROR_RAD) -> str | None:
        if not any(self.curves):
            return f"is dead: it moves no light between 0 and {limit_volts:.3g} V"
        used = [(curve := self._nearer(state)[1], curve.heat_for(state)) for state in (0, 1)]
        error_rad = max(curve.error_rad(heat) for curve, heat in used)
        curve, heat = max(used, key=lambda pair: pair[1])
        # A short arc fixes the phase badly, so a clean one is blamed on the limit and not on noise.
        if heat > 1 and (
            curve.scatter < LEAST_SWING * curve.amplitude or error_rad < max_error_rad
        ):
            needed_volts = limit_volts * heat**0.5
            return f"needs about {needed_volts:.1f} V, above the limit of {limit_volts:.3g} V"
        if heat > 1 or error_rad > max_error_rad:
            return (
                f"is uncertain by {error_rad:.2g} rad: the readings are noisy, "
                "unsettled or not a heater's; try more points or a longer delay"
            )
        return None

    def distance_rad(self, other: "Response") -> float:
        """The worst phase error of this element, if it is driven with the heats of `other`."""
        barness = self.barness(np.array([other.heats_for(0), other.heats_for(1)]))
        return float(np.arccos(barness * [1, -1]).max())

    def _nearer(self, state: int) -> tuple[int, Curve]:
        working = ((arm, curve) for arm, curve in enumerate(self.curves) if curve)
        return min(working, key=lambda pair: pair[1].heat_for(state))
