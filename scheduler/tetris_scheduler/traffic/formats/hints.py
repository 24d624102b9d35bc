"""What the user may say about a file that the file does not say itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from ...errors import InputError
from .names import plain, role_of

DecimalMark = Literal["point", "comma"]
Labels = Literal["none", "rows", "columns", "both"]

_UNIT = re.compile(r"(\d{1,18})?\s*((?i:[kmgt]i?))?(B|b|(?i:bytes?|bits?))?", re.ASCII)
_AXES = "layer", "token", "k", "expert", "rank", "batch", "step", "src", "dst"
_UNUSED = "", "_", "id", "time", "start", "priority", "port"


class Misfit(InputError):
    """The data has a shape that no reading explains. --axes or --columns may supply one."""


@dataclass(frozen=True)
class Hints:
    #: Bytes for each 1 in the file.
    unit: Fraction = Fraction(1)
    decimal: DecimalMark | None = None
    #: Which of a matrix's rows and columns begin with a port's number.
    labels: Labels | None = None
    #: The role of each axis of an array.
    axes: tuple[str, ...] = ()
    #: A name for each column in turn, or `old=new` for some of them. `-` leaves a column out.
    columns: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        unit: int | Fraction | str,
        decimal: DecimalMark | None,
        labels: Labels | None,
        axes: str | Sequence[str] | None,
        columns: str | Sequence[str] | None,
    ) -> "Hints":
        scale = parse_unit(unit) if isinstance(unit, str) else Fraction(str(unit))
        if not 0 < scale < 2**62:
            raise InputError(f"the unit must be more than 0 and less than 2^62 bytes, not {unit}")
        return cls(scale, decimal, labels, _parse_axes(axes), _parse_columns(columns))

    @property
    def says_matrix(self) -> bool:
        return bool(self.axes or self.labels)

    @property
    def renames(self) -> dict[str, str]:
        pairs = (name.rpartition("=") for name in self.columns if "=" in name)
        return {plain(old): new for old, _, new in pairs}

    def renamed(self, names: Sequence[str]) -> list[str]:
        """A file's own names for its columns, as --columns changes them."""
        if not self.columns:
            return list(names)
        if renames := self.renames:
            return [renames.get(plain(name), name) for name in names]
        if len(names) != len(self.columns):
            raise InputError(
                f"it has {len(names)} columns, and --columns names {len(self.columns)}"
            )
        return list(self.columns)

    def check_renames(self, names: Sequence[str]) -> None:
        for missing in self.renames.keys() - map(plain, names):
            raise InputError(f"--columns renames {missing!r}, but there is no such column")

    def check_no_labels(self) -> None:
        if self.labels not in (None, "none"):
            raise InputError("--labels is for a matrix in a table, and this is not one: drop it")

    def of_cell(self, stated: str) -> Fraction:
        """The unit of a cell that has its own, as `64KB` has."""
        if self.unit != 1:
            raise InputError(f"in {stated} is not to be scaled again: drop --unit")
        return parse_unit(stated)

    def in_unit(self, stated: str) -> "Hints":
        """These hints, for a file that states its own unit."""
        unit = parse_unit(stated)
        if self.unit not in (1, unit) and unit != 1:
            raise InputError(f"the file says that it counts {stated}, but --unit says otherwise")
        return self if unit == 1 else replace(self, unit=unit)


def _parse_axes(axes: str | Sequence[str] | None) -> tuple[str, ...]:
    roles = tuple("batch" if name == "-" else role_of(name) or name for name in _names(axes))
    for role in roles:
        if role not in _AXES:
            raise InputError(f"--axes takes {', '.join(_AXES)}, and not {role[:40]!r}")
        if role != "batch" and roles.count(role) > 1:
            raise InputError(f"--axes names {role} twice")
    return roles


def _parse_columns(columns: str | Sequence[str] | None) -> tuple[str, ...]:
    names = tuple("-" if name in _UNUSED else name for name in _names(columns))
    if "k" in names and "expert" not in map(role_of, names):  # a column for each choice
        names = tuple("expert" if name == "k" else name for name in names)
    if len({"=" in name for name in names}) > 1:
        raise InputError("--columns takes a name for each column, or old=new, but not both")
    for new in (name.rpartition("=")[2] for name in names):
        if new != "-" and role_of(new) is None:
            raise InputError(
                "--columns takes src, dst, bytes or another unit, layer, step, batch, rank, "
                f"token, expert, count, or - to leave a column out, and not {new[:40]!r}"
            )
    return names


def _names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return tuple(map(str.strip, given.split(",") if isinstance(given, str) else given or ()))


def parse_unit(text: str) -> Fraction:
    """`KiB`, `MB`, `Gbit`, `4KiB` or `8192`, in bytes."""
    match = _UNIT.fullmatch(text.strip())
    if not match or not match[0] or (match[1] and not int(match[1])):
        raise InputError(f"{text[:40]!r} is not a size: write it as B, kB, KiB, MB, MiB or 8192")
    count, prefix, name = int(match[1] or 1), match[2] or "", match[3] or ""
    if name == "b" and not prefix.islower():
        raise InputError(f"{text!r} is ambiguous: write {prefix}B for bytes, {prefix}bit for bits")
    scale = (1024 if len(prefix) == 2 else 1000) ** ("kmgt".find(prefix[:1].lower() or "?") + 1)
    return Fraction(count * scale, 8 if name.lower().startswith("bit") else 1)
