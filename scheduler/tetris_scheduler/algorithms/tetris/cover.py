"""Whether some candidates hold a matching that covers the required endpoints."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .residual import Pair


class Required(NamedTuple):
    """The endpoints that the next matching must cover. The paper calls them C."""

    tx: Collection[int] = ()
    rx: Collection[int] = ()


class Cover:
    """Tracks whether the candidates can still cover the required endpoints, as pairs are taken.

    If one matching covers the required transmitters and another the required receivers, then a
    single one covers both (Mendelsohn and Dulmage). So each side is searched on its own.
    """

    def __init__(self, candidates: Collection[Pair], required: Required) -> None:
        self._tx = _Side(candidates)
        self._rx = _Side((dst, src) for src, dst in candidates)
        self.exists = self._tx.match(required.tx) and self._rx.match(required.rx)

    def take(self, src: int, dst: int) -> bool:
        """Take this pair, if both its ends are unused and the rest can still be covered."""
        if src in self._rx.closed or dst in self._tx.closed:
            return False
        tx_owners, rx_owners = self._tx.without(src, dst), self._rx.without(dst, src)
        if tx_owners is None or rx_owners is None:
            return False
        self._tx.owners, self._rx.owners = tx_owners, rx_owners
        self._tx.closed.add(dst)
        self._rx.closed.add(src)
        return True


class _Side:
    """A matching that gives each required endpoint of one side a peer on the other."""

    def __init__(self, edges: Iterable[Pair]) -> None:
        self.peers: dict[int, set[int]] = defaultdict(set)
        for endpoint, peer in edges:
            self.peers[endpoint].add(peer)
        self.owners: dict[int, int] = {}  # by peer
        self.closed: set[int] = set()  # the peers of the pairs already taken

    def match(self, endpoints: Iterable[int]) -> bool:
        return all(self._augment(endpoint, self.owners, set()) for endpoint in endpoints)

    def without(self, endpoint: int, peer: int) -> dict[int, int] | None:
        """The matching, repaired after removing `endpoint` and `peer`; None if it cannot be."""
        owners = {held: owner for held, owner in self.owners.items() if owner != endpoint}
        displaced = owners.pop(peer, None)
        if displaced is None or self._augment(displaced, owners, self.closed | {peer}):
            return owners
        return None

    def _augment(self, endpoint: int, owners: dict[int, int], seen: set[int]) -> bool:
        """Find `endpoint` a peer, moving others along an alternating path if need be."""
        options = self.peers[endpoint] - seen
        seen |= options
        for peer in options.difference(owners) or options:
            if peer not in owners or self._augment(owners[peer], owners, seen):
                owners[peer] = endpoint
                return True
        return False
