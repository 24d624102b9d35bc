"""Numbers as people write them, read exactly: none passes through a float."""

import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..limits import MAX_ENTRY
from .hints import DecimalMark, Misfit

Number = int | Decimal
Array = NDArray[Any]

_EXPONENT = r"(?:[eE][-+]?\d{1,4})?"
_GROUPED = r"[1-9]\d{{0,2}}(?P<gap>[{} '\u2019_\xa0])\d{{3}}(?:(?P=gap)\d{{3}})*"
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_SPELLING = {
    "point": re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPED.format(',')}|{_LAKHS})(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII
    ),
    "comma": re.compile(rf"[-+]?(?:\d+|{_GROUPED.format('.')})(?:,\d+)?{_EXPONENT}", re.ASCII),
}
_PLAIN = {
    "point": str.maketrans("", "", ", '\u2019_\xa0"),
    "comma": str.maketrans(",", ".", ". '\u2019_\xa0"),
}
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_WITH_UNIT = re.compile(r"(.{0,99}\d)\s?((?i:[kmgt]i?)?(?i:b|bytes?|bits?)|[kKMGT]i?)", re.ASCII)
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2015"
_MAX_DIGITS = 100


def is_blank(cell: str) -> bool:
    return not cell.strip(_DASHES)


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or has what a program writes for no value, such as #N/A."""
    return is_blank(cell) or bool(re.fullmatch(r"(?i)#.*|n/?a|null|none", cell))


def is_number(cell: str) -> bool:
    return _is_digits(cell) or any(
        pattern.fullmatch(cell) for pattern in (*_SPELLING.values(), _NOT_FINITE)
    )


def read_number(cell: str, mark: DecimalMark = "point") -> Number | None:
    """The value of a cell, or None if it is not a number."""
    if len(cell) > _MAX_DIGITS:
        return None
    if _is_digits(cell):
        return int(cell)
    if _SPELLING[mark].fullmatch(cell):
        return Decimal(cell.translate(_PLAIN[mark]))
    return Decimal(cell) if _NOT_FINITE.fullmatch(cell) else None


def number_or_text(cell: str, mark: DecimalMark = "point") -> Number | str:
    return cell if (number := read_number(cell, mark)) is None else number


def split_unit(cell: str) -> tuple[str, str]:
    """`64KB` as its number and its unit. Any other cell has the unit ""."""
    match = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def as_index(value: object) -> int | None:
    """The value as a port's or an expert's number, if it could be one."""
    if isinstance(value, np.number):
        value = Decimal(str(value))
    if isinstance(value, Decimal) and value.is_finite() and 0 <= value <= MAX_ENTRY:
        return int(value) if value == int(value) else None
    return value if type(value) is int and value >= 0 else None


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str) -> DecimalMark:
    """Work out a file's decimal mark from its (place, cell) pairs, or say why that cannot be.

    One number that can be read in only one way settles the mark for the file. Without one, `1.234`
    is a fraction if commas or spaces split the file, and `"1,234"` is whole if commas do.
    """
    proofs: dict[DecimalMark, str] = {}
    doubt = None
    for place, cell in cells:
        if "." not in cell and "," not in cell:
            continue
        point, comma = (pattern.fullmatch(cell) for pattern in _SPELLING.values())
        if point and comma:
            # Where the decimal mark is a comma, spreadsheets split by semicolons or tabs.
            if delimiter != "," and not (delimiter == " " and "." in cell):
                doubt = doubt or f"{place}: {quoted(cell)}"
        elif point or comma:
            proofs.setdefault("point" if point else "comma", f"{place}: {quoted(cell)}")
    if len(proofs) == 2:
        raise InputError(
            f"{proofs['comma']} implies a decimal comma, but {proofs['point']} a decimal point; "
            "write every number the same way"
        )
    if doubt and not proofs:
        raise InputError(
            f"{doubt} is ambiguous: its mark may start decimals or separate thousands; "
            "pass --decimal point or --decimal comma"
        )
    return next(iter(proofs), "point")


def to_bytes(value: object, unit: Fraction) -> int:
    """An entry in whole bytes, rounded up."""
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise InputError(f"{value} is not a finite number")
        value = _as_meant(value)
    elif type(value) is not int:
        raise InputError(f"{quoted(value)} is not a number")
    if not value:
        return 0
    if value < 0:
        raise InputError(f"{value!s:.40} is negative, and a demand cannot be")
    size = MAX_ENTRY + 1
    if value <= 8 * MAX_ENTRY:
        top, bottom = value.as_integer_ratio()
        size = -(-top * unit.numerator // (bottom * unit.denominator))
    if size > MAX_ENTRY:
        raise InputError(f"{value!s:.40} is too large: an entry must come to less than 2^63 bytes")
    return size


def to_matrix(
    rows: Sequence[Sequence[object]], unit: Fraction, place: Callable[[int, int], str]
) -> Matrix:
    """A square of entries in bytes. The diagonal may have gaps (None), or be NaN throughout."""
    masked = len(rows) > 1 and all(_is_nan(row[at]) for at, row in enumerate(rows))
    if unit == 1 and all(type(v) is int and 0 <= v <= MAX_ENTRY for row in rows for v in row):
        return np.array(rows, np.int64)
    matrix = np.zeros((len(rows), len(rows)), np.int64)
    for src, row in enumerate(rows):
        for dst, value in enumerate(row):
            if src == dst and (value is None or masked):
                continue
            try:
                if value is None:
                    raise InputError("there is no value, and only the diagonal may lack one")
                matrix[src, dst] = to_bytes(value, unit)
            except InputError as error:
                raise InputError(f"{place(src, dst)}: {error}") from None
    return matrix


def check_square(rows: int, columns: int) -> None:
    if not rows or not columns:
        raise InputError("the matrix is empty")
    if rows != columns:
        raise Misfit(f"the matrix is {rows:,} by {columns:,}, and must be square")
    if rows > MAX_PORTS:
        raise InputError(f"the matrix is too large: {rows:,} ports, and the limit is {MAX_PORTS}")


def compact(array: Array) -> Array:
    """The array in the smallest type that holds it, if its entries are whole."""
    if array.dtype.kind == "f" and (array % 1).any():
        return array
    most = max(-int(array.min()) - 1, int(array.max()))
    return array.astype(np.min_scalar_type(-most - 1))


def quoted(value: object) -> str:
    """A user's value, made short and harmless for a one-line message."""
    if isinstance(value, list | dict | np.ndarray):
        return "an object" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _is_digits(cell: str) -> bool:
    return cell.isdigit() and cell.isascii()


def _is_nan(value: object) -> bool:
    return isinstance(value, Decimal) and value.is_nan()


def _as_meant(value: Decimal) -> Decimal:
    """Drop the stray last digits of a float printed in full, which would round up to a byte.

    `numpy.savetxt` writes 0.1 as 1.000000000000000056e-01.
    """
    if value.adjusted() < -_MAX_DIGITS and value > 0:
        return Decimal(1).scaleb(-_MAX_DIGITS)  # also rounds up to 1 byte, and is quick to divide
    digits = len(value.as_tuple().digits)
    if 17 <= digits <= _MAX_DIGITS and value != value.to_integral_value():
        nearest = float(value)
        if Decimal(f"{nearest:.{digits - 1}e}") == value:
            return Decimal(repr(nearest))
    return value
