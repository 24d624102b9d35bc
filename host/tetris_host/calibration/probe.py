"""How to see one element from the ports, and how well that will work.

With an element's lanes led to ports of their own, the power between those ports follows the cosine
of its phase. But light that leaks from one route and rejoins the other interferes, and shifts that
cosine: one leak of 25 dB can shift it by 0.1 rad. So each probe is tried on many imagined chips
first, whose waveguide phases, leaks, losses and unknown elements are all drawn at random. That
gives the sum of powers that is shifted least, and how far it still may be.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from tetris_scheduler.fabric import NEITHER

from .fit import Reals
from .sides import Routes, Side

#: Half of the imagined chips choose the weights, and the other half test them.
CHIPS = 192
#: The root mean squares of what is drawn: the amplitude that a set element leaks (28 dB), and the
#: relative errors in an element's transmission and in a port's.
LEAK, LOSS_ERROR, GAIN_ERROR = 0.04, 0.04, 0.05
#: With more ports than this on one side, those of each lane get one weight between them.
FEW_PORTS = 5
#: In choosing weights, a shift of 1 / SHIFT_PRICE rad is as bad as a cosine of unknown size.
SHIFT_PRICE = 50
#: The penalty on large weights, which would amplify the meter's noise.
NOISE_PRICE = 0.01
#: The most that stray light may be expected to shift a curve by, as a root mean square.
MAX_SHIFT_RAD = 0.015
#: A probe is *sure* if it shows at least this share of the light, whatever the unknown elements do.
SURE_SHARE = 0.4
#: An element rests in a state if it sends under this share of the light the other way.
MAX_RESTING_LEAK = 0.01


class Probe(NamedTuple):
    """Set `states`, and light `inputs` in turn. The powers times `weights` sum to the barness."""

    states: Mapping[int, int]
    inputs: list[int]
    #: A weight for each input (row) and output (column).
    weights: Reals
    #: How far stray light shifts the cosine: the root mean square of the sine that it adds.
    shift: float
    #: The cosine's mean and least amplitudes.
    mean: float
    least: float
    #: For bar and for cross, weights that give the share of the light that goes that way, or None.
    ways: tuple[Reals | None, Reals | None]

    @classmethod
    def along(
        cls,
        element: int,
        before: Routes,
        after: Routes,
        states: Mapping[int, int],
        onward: Side,
        rng: np.random.Generator,
        exact: bool,
    ) -> Self:
        """The best weights for these routes: for the phase if `exact`, or else for the swing."""
        inputs, ports = sorted({*before.ports[0], *before.ports[1]}), len(onward.entrances)
        sources, monitors = _groups(before, ports)[:, inputs], _groups(after, ports)
        powers = sources @ _imagined(onward, element, states, inputs, rng) @ monitors.T
        bar, half, cross = powers.reshape(3, CHIPS, -1)
        cosine, sine = (bar - cross) / 2, half - (bar + cross) / 2

        def spread(weights: Reals) -> Reals:
            return sources.T @ weights.reshape(len(sources), -1) @ monitors

        def way(lit: Reals, dark: Reals) -> Reals | None:
            telling = dark.mean(axis=0) < MAX_RESTING_LEAK / 10 * lit.min(axis=0)
            return spread(telling / (lit.mean(axis=0) @ telling)) if telling.any() else None

        rows = np.concatenate([cosine[::2], exact * SHIFT_PRICE * sine[::2]])
        squares = rows.T @ rows / len(cosine[::2]) + NOISE_PRICE * np.eye(rows.shape[1])
        weights = np.linalg.solve(squares, cosine[::2].mean(axis=0))
        amplitude, shift = cosine[1::2] @ weights, sine[1::2] @ weights
        return cls(
            states,
            inputs,
            spread(weights),
            # A cosine that is upside down is shifted too.
            float(np.sqrt(np.mean(shift**2 + np.minimum(amplitude, 0) ** 2))),
            float(amplitude.mean()),
            float(amplitude.min()),
            (way(bar, cross), way(cross, bar)),
        )

    @property
    def is_sure(self) -> bool:
        return self.least > SURE_SHARE

    def is_true(self, amplitude: float) -> bool:
        """Whether stray light leaves the phase of a cosine of this amplitude accurate enough."""
        return self.shift < MAX_SHIFT_RAD * amplitude

    def resting(self, powers: Reals) -> int | None:
        """The state that these powers show the element to be in, if they show it."""
        shares = [None if way is None else abs(float((way * powers).sum())) for way in self.ways]
        for state in 0, 1:
            right, wrong = shares[state], shares[1 - state]
            if wrong is not None and wrong < MAX_RESTING_LEAK and (right is None or right > 0.25):
                return state
        return None if None in shares else NEITHER


def _groups(routes: Routes, ports: int) -> Reals:
    """A row of 0s and 1s for each set of ports that share a weight."""
    each, (upper, lower) = np.eye(ports), routes.ports
    if len(both := sorted({*upper, *lower})) <= FEW_PORTS:
        return each[both]
    return np.array([each[upper].sum(axis=0), each[lower].sum(axis=0)])


def _imagined(
    onward: Side, swept: int, states: Mapping[int, int], inputs: list[int], rng: np.random.Generator
) -> Reals:
    """Powers on random chips. The axes are `swept`'s phase (0, π/2, π), chip, input and output."""
    elements, ports = len(onward.order), len(onward.entrances)

    def near_one(error: float, *shape: int) -> Reals:
        return np.exp(rng.normal(0, error, shape))

    phases = rng.uniform(0, 2 * np.pi, (elements, 3, CHIPS, 1))
    bar, cross = np.cos(phases[:, :1] / 2) + 0j, np.sin(phases[:, :1] / 2) + 0j
    for element, state in states.items():
        leak = rng.normal(0, LEAK / np.sqrt(2), (CHIPS, 2)) @ [[1], [1j]]
        bar[element], cross[element] = (leak, 1) if state else (1, leak)
    waveguides = np.exp(1j * phases[:, 1:]) * near_one(LOSS_ERROR / 2, elements, 1, CHIPS, 1)

    dark, lit = np.zeros((3, CHIPS, len(inputs)), complex), np.eye(len(inputs))
    fields = {onward.entrances[port]: dark + lit[index] for index, port in enumerate(inputs)}
    for element in onward.order:
        upper, lower = fields.pop(2 * element, dark), fields.pop(2 * element + 1, dark)
        if upper is dark and lower is dark:
            continue
        straight, across = bar[element], cross[element]
        if element == swept:
            half_phase = np.pi / 4 * np.arange(3)[:, None, None]
            straight, across = np.exp(1j * half_phase) * [np.cos(half_phase), np.sin(half_phase)]
            mirrored = straight, across
        else:
            mirrored = straight.conj(), across.conj()
        leaving = straight * upper - mirrored[1] * lower, across * upper + mirrored[0] * lower
        for lane in 0, 1:
            fields[onward.links[2 * element + lane]] = leaving[lane] * waveguides[element, lane]
    arriving = np.stack([fields.get(2 * (elements + port), dark) for port in range(ports)], axis=-1)
    gains = near_one(GAIN_ERROR, CHIPS, len(inputs), 1) * near_one(GAIN_ERROR, CHIPS, 1, ports)
    return np.asarray(np.abs(arriving) ** 2 * gains)
