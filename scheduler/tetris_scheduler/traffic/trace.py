"""`Trace`: labelled demand matrices, made one at a time so that a long one takes little memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, overload

from ..errors import InputError
from ..model.timing import Matrix


class Demand(NamedTuple):
    """Bytes to send from row to column, and what tables and plots call them."""

    label: str
    matrix: Matrix


class Trace(Sequence[Demand]):
    """`count` matrices, each made by `load(index)` when it is asked for.

    Without `labels`, each is labelled by its index.
    """

    #: For a trace from a file: how it was read, what was assumed and what was not used.
    notes: Sequence[str] = ()

    def __init__(
        self, count: int, load: Callable[[int], Matrix], labels: Sequence[str] | None = None
    ) -> None:
        self._count = count
        self._load = load
        self.labels = labels

    @classmethod
    def of(cls, matrices: Sequence[Matrix], labels: Sequence[str] | None = None) -> "Trace":
        """A trace of matrices in memory. Labels are kept if there is one for each."""
        for at, matrix in enumerate(matrices):
            if len(matrix) != len(matrices[0]):
                raise InputError(
                    f"matrix {at} has {len(matrix)} ports and matrix 0 has {len(matrices[0])}: "
                    "those of one trace must be of one size"
                )
        whole = labels is not None and len(labels) == len(matrices) and all(labels)
        return cls(len(matrices), lambda at: matrices[at].copy(), labels if whole else None)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Demand]:
        return map(self.__getitem__, range(self._count))

    @overload
    def __getitem__(self, index: int) -> Demand: ...
    @overload
    def __getitem__(self, index: slice) -> "Trace": ...
    def __getitem__(self, index: int | slice) -> "Demand | Trace":
        if isinstance(index, slice):
            chosen = range(self._count)[index]
            labels = [self._label(at) for at in chosen]
            return Trace(len(chosen), lambda at: self._load(chosen[at]), labels)
        index = range(self._count)[index]
        return Demand(self._label(index), self._load(index))

    def transposed(self) -> "Trace":
        """The same traffic, flowing back: an MoE layer's combine phase, given its dispatch."""
        back = Trace(self._count, lambda at: self._load(at).T.copy(), self.labels)
        back.notes = self.notes
        return back

    def __repr__(self) -> str:
        return f"<trace of {self._count} matrices>"

    def _label(self, index: int) -> str:
        if self.labels is None:
            return str(index)
        # JSON can hold half of a surrogate pair, which nothing can print.
        return self.labels[index].encode(errors="replace").decode()


def not_used(names: Sequence[str], heading: str = "not used") -> list[str]:
    """The note, if one is needed, that lists what a reading left out."""
    listed = ", ".join(repr(name.strip()[:60]) for name in names[:12])
    return [f"{heading}: {listed}" + ", and more" * (len(names) > 12)] if names else []
