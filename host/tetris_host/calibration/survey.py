"""A rough look at every element at once, from random settings of the whole chip.

Over many random settings, interference averages out, and powers add as if the light were
incoherent. An element that is not known then acts as an even splitter. So each element's heat can
be correlated with the pattern of powers that its barness would make. Those that stand out improve
the model, and that brings out the rest.
"""

from collections.abc import Mapping

import numpy as np

from tetris_scheduler import TetrisError

from .fit import Curve, Reals, Response
from .rig import Rig
from .sides import Side

#: Random settings taken at first, enough to light every output; and the fewest that `extend` adds.
FIRST_SETTINGS, MORE_SETTINGS = 16, 64
#: The survey stops at this many settings for each port, or this many in all.
SETTINGS_PER_PORT, MOST_SETTINGS = 50, 800
#: A port is dark if it has less than this share of the brightest one's light.
LEAST_LIGHT = 0.05
#: A curve is accepted if it swings by more than this, and its phase error is below this.
LEAST_AMPLITUDE, ROUGH_ERROR_RAD = 0.3, 0.25


class Survey:
    """Random settings and their readings. Creating one takes the first, and checks for light."""

    def __init__(
        self, rig: Rig, back: Side, onward: Side, points: int, rng: np.random.Generator
    ) -> None:
        self._rig, self._back, self._onward, self._points = rig, back, onward, points
        self._rng = rng
        self._heats: list[dict[int, list[float]]] = []
        self._powers: list[Reals] = []
        self._found: dict[int, Response] = {}
        self._take(FIRST_SETTINGS, {})
        rig.set({})

        even = onward.shares(np.zeros((rig.fabric.elements, 1)))[onward.entrances, 0]
        self._check_light(even, noise=rig.read() - rig.read())
        #: What the meter would read for each input (row) and output, if all the light went there.
        self.gains = self._gains(even)

    @property
    def exhausted(self) -> bool:
        return len(self._heats) >= min(SETTINGS_PER_PORT * self._rig.fabric.ports, MOST_SETTINGS)

    def extend(self, known: Mapping[int, Response], wanted: list[int]) -> dict[int, Response]:
        """Take more settings, and give those of the `wanted` elements that now stand out."""
        self._take(max(MORE_SETTINGS, len(self._heats) // 2), known)
        heats = [np.array([one[e] for one in self._heats]) for e in range(len(self._rig.heaters))]
        count = -1
        while count < (count := len(self._found)):
            barness = np.zeros((len(heats), len(self._heats)))
            for element, response in (self._found | dict(known)).items():
                barness[element] = response.barness(heats[element])
            self._refit(wanted, heats, barness)
        return {element: self._found[element] for element in wanted if element in self._found}

    def _take(self, count: int, known: Mapping[int, Response]) -> None:
        for _ in range(count):
            heats = {}
            for element, heaters in enumerate(self._rig.heaters):
                if element in known:  # in bar or cross it causes no interference
                    heats[element] = known[element].heats_for(int(self._rng.integers(2)))
                else:
                    arm = np.eye(len(heaters))[self._rng.integers(len(heaters))]
                    heats[element] = (self._rng.random() * arm).tolist()
            self._rig.set(heats)
            self._heats.append(heats)
            self._powers.append(self._rig.read())

    def _refit(self, wanted: list[int], heats: list[Reals], barness: Reals) -> None:
        back, onward = self._back, self._onward
        from_inputs, to_outputs = back.shares(barness), onward.shares(barness)
        expected = to_outputs[onward.entrances].swapaxes(0, 1)
        self.gains = self._gains(expected.mean(axis=0))
        unexplained = np.array(self._powers) / self.gains - expected
        for element in wanted:
            lanes = slice(2 * element, 2 * element + 2)
            # Its barness adds half the outer product of these two to the powers.
            inputs = np.subtract(*from_inputs[back.links[lanes]])
            outputs = np.subtract(*to_outputs[onward.links[lanes]])
            sizes = (inputs**2).sum(axis=1) * (outputs**2).sum(axis=1) + 1e-12
            seen = (
                barness[element]
                + 2 * np.einsum("si,sio,so->s", inputs, unexplained, outputs) / sizes
            )
            curves = []
            for heat in heats[element].T:
                own = heat == heats[element].sum(axis=1)
                curves.append(self._curve(heat[own], seen[own], np.sqrt(sizes[own])))
            if any(curves):
                self._found[element] = Response(curves)

    def _curve(self, heat: Reals, seen: Reals, trust: Reals) -> Curve | None:
        curve = Curve.fitted(heat, seen, self._points, trust)
        error_rad = max(curve.error_rad(0), curve.error_rad(1))
        return curve if curve.swing > LEAST_AMPLITUDE and error_rad < ROUGH_ERROR_RAD else None

    def _check_light(self, expected: Reals, noise: Reals) -> None:
        powers = np.mean(self._powers, axis=0)
        if powers.sum(axis=1).max() <= 2 * np.abs(noise.sum(axis=1)).max():
            raise TetrisError(
                "the meter sees no steady light: switch the source on, and give powers in a linear "
                "unit such as watts, not in dBm"
            )
        for side, axis in ("from input", 1), ("at output", 0):
            ports = np.flatnonzero(due := expected.sum(axis))
            light = powers.sum(axis)[ports] / due[ports]
            for port in ports[light < LEAST_LIGHT * light.max()]:
                raise TetrisError(f"no light arrives {side} {port}: check its fibre and the meter")

    def _gains(self, expected: Reals) -> Reals:
        """The gain from each input to each output, since sources, fibres and monitors differ.

        Sinkhorn's iteration finds gains that give each row and column the sum that is `expected`.
        """
        powers = np.maximum(np.mean(self._powers, axis=0), 0)
        powers += 1e-9 * powers.max()
        expected, outputs = expected.astype(float) + 1e-9, np.ones(len(powers))
        for _ in range(50):
            inputs = powers @ (1 / outputs) / expected.sum(axis=1)
            outputs = (1 / inputs) @ powers / expected.sum(axis=0)
        return np.outer(inputs, outputs)
