"""Finding paths for new circuits around the ones that are live."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..fabric import Fabric, Pair
from ..model.stuck import check_reachable
from ..model.timeline import NEVER_PS
from . import wired

#: How often one search may backtrack. It runs out only when many circuits are added to many.
PATIENCE = 2_000


def route_around(
    fabric: Fabric,
    live: Mapping[Pair, int],
    new: list[Pair],
    stuck: Mapping[int, int] | None = None,
) -> dict[Pair, int]:
    """A `via` for every circuit. A live one changes only if the rest cannot be routed otherwise."""
    wanted = np.zeros((fabric.ports, fabric.ports), np.int64)
    for pair in new:
        wanted[pair] = 1
    check_reachable(fabric, wanted, stuck)
    sound_ps = np.where(fabric.shut(stuck or {}).repeat(2), NEVER_PS, 0)

    def around(fixed: Mapping[Pair, int]) -> dict[Pair, int]:
        ways_ps = sound_ps.copy()
        for pair, via in fixed.items():
            for hop in fabric.path(*pair, via):
                # Only the other lane stays usable.
                ways_ps[hop.way ^ np.array([0, 2, 3])] = NEVER_PS
        free = {pair: 0 for pair in (*live, *new) if pair not in fixed}
        return {**fixed, **wired.route(fabric, free, ways_ps, patience=PATIENCE)}

    count = len(live) + len(new)
    for moving in [None, *live]:
        if len(vias := around({pair: live[pair] for pair in live if pair != moving})) == count:
            return vias

    # Moving one live circuit is not enough. Let them all move, and then put back on its old path
    # each one that can stay there.
    if len(best := around({})) < count:
        raise InputError(_blocked(fabric, [p for p in (*live, *new) if p not in best], bool(stuck)))
    fixed: dict[Pair, int] = {}
    for pair, via in live.items():
        if len(vias := around(fixed | {pair: via})) == count:
            fixed[pair], best = via, vias
    return best


def _blocked(fabric: Fabric, pairs: list[Pair], has_faults: bool) -> str:
    return (
        f"no way was found for {fabric.name} to carry all these circuits at once"
        f"{' past its stuck elements' * has_faults}: the others block "
        + " ".join(f"{src}:{dst}" for src, dst in pairs)
    )
