"""NumPy's .npy and .npz files. Headers are checked first, and data is read only as it is needed.

Labels follow the data of a .npy file as a line of JSON, where NumPy does not look. So they go
wherever the file goes, and vanish when anything else is saved over it.
"""

import io
import json
import lzma
import math
import os
import re
import shutil
import sys
import tempfile
import threading
import warnings
import weakref
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...errors import InputError
from ...model.timing import Matrix
from ..limits import MAX_ARRAYS, MAX_ENTRY, MAX_MATRICES, MAX_TEXT_BYTES
from ..source import BLOCK_BYTES, naming, unpack_limit
from ..trace import Trace
from .hints import Misfit
from .names import in_order
from .numbers import check_square, quoted, to_matrix

LABELS_FORMAT, LABELS_VERSION = "tetris-labels", 1
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_ZIP_FAULTS = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError


class _Handle:
    """An open file that is closed with the last array that uses it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        #: Held by whoever moves the file's position.
        self.lock = threading.Lock()
        weakref.finalize(self, file.close)

    def read(self, offset: int, size: int) -> bytes:
        if sys.platform != "win32" and hasattr(os, "pread"):
            data = os.pread(self.file.fileno(), size, offset)  # safe in a forked process too
        else:
            with self.lock:
                position = self.file.tell()
                self.file.seek(offset)
                data = self.file.read(size)
                self.file.seek(position)
        if len(data) < size:
            raise InputError("the file became shorter while it was being read")
        return data


@dataclass(frozen=True)
class Stored:
    """An array that is still in its file."""

    handle: _Handle
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    offset: int = 0
    name: str = ""
    labels: list[str] | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def mapped(self) -> NDArray[Any]:
        if not self.nbytes:
            raise InputError("the array is empty")
        order: Any = "F" if self.fortran else "C"
        with self.handle.lock:
            return np.memmap(self.handle.file, self.dtype, "r", self.offset, self.shape, order)

    def matrices(self, start: int, stop: int) -> NDArray[Any]:
        """Part of a stack. It is read, since the pages of a memory map would stay in memory."""
        ports = self.shape[-1]
        if self.fortran:
            return np.array(self.mapped().reshape(-1, ports, ports)[start:stop], order="C")
        size = ports * ports * self.dtype.itemsize
        data = self.handle.read(self.offset + start * size, (stop - start) * size)
        return np.frombuffer(data, self.dtype).reshape(-1, ports, ports)


def holds_arrays(head: bytes) -> bool:
    return head.startswith((npy.MAGIC_PREFIX, *_ZIP))


def open_arrays(path: Path, check: Callable[[Stored], object] = id) -> list[Stored]:
    """The file's arrays of two or more dimensions. `check` sees each before its data is read."""
    handle = _Handle(path.open("rb"))
    if handle.read(0, 2) != b"PK":
        return list(_plain_arrays(handle, check))
    try:
        with zipfile.ZipFile(handle.file) as archive:
            return _zipped_arrays(archive, unpack_limit(path.stat().st_size), check)
    except InputError:
        raise
    except (*_ZIP_FAULTS, ValueError) as error:
        raise InputError(f"the .npz file is cut off or damaged: {quoted(error)}") from None


def read_arrays(path: Path, unit: Fraction) -> Trace:
    arrays = open_arrays(path, _count)
    counts = [_count(array) for array in arrays]
    if len({array.shape[-1] for array in arrays}) > 1:
        raise InputError("its matrices differ in size, and those of one trace cannot")
    starts = [0, *accumulate(counts)]
    if starts[-1] > MAX_MATRICES:
        raise InputError(f"it holds over {MAX_MATRICES:,} matrices, which is the limit")

    def load(index: int) -> Matrix:
        which = bisect_right(starts, index) - 1
        at = index - starts[which]
        place = f"matrix {index}, " if starts[-1] > 1 else ""
        return array_bytes(arrays[which].matrices(at, at + 1)[0], unit, place)

    # Find any bad entry now, and not when half of the trace has been through a switch.
    for array, start, count in zip(arrays, starts, counts, strict=False):
        step = max(1, BLOCK_BYTES * count // array.nbytes)
        for at in range(0, count, step):
            if not _in_range(block := array.matrices(at, min(count, at + step)), unit):
                for index in range(start + at, start + at + len(block)):
                    load(index)
    return Trace(starts[-1], load, _labels(arrays, counts))


def array_in(data: bytes) -> NDArray[Any]:
    """The array of a .npy file that is in memory."""
    stream = io.BytesIO(data)
    shape, fortran, dtype = _header(stream)
    _check_numbers(dtype)
    _check_length(math.prod(shape) * dtype.itemsize, len(data) - stream.tell())
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def array_bytes(values: NDArray[Any], unit: Fraction, place: str = "") -> Matrix:
    """A square array of any real type, in whole bytes."""
    integral = values.dtype.kind in "iu"
    if _in_range(values, unit) and unit.denominator == 1 and (integral or unit == 1):
        return (values if integral else np.ceil(values)).astype(np.int64) * np.int64(unit.numerator)
    # A float stands for its shortest decimal: 0.1 MB is 100,000 bytes, and not one more.
    rows = [[int(v) if v % 1 == 0 else Decimal(str(v)) for v in row] for row in _quiet(values)]
    return to_matrix(rows, unit, lambda src, dst: f"{place}row {src}, column {dst}")


def labels_line(labels: list[str], checksum: int) -> bytes:
    """What follows the data of a .npy file. `checksum` is the CRC-32 of that data."""
    fields = {"format": LABELS_FORMAT, "version": LABELS_VERSION, "crc32": checksum}
    return json.dumps(fields | {"labels": labels}).encode() + b"\n"


def _quiet(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    with np.errstate(invalid="ignore"):  # the remainder of an infinity
        yield from values


def _in_range(values: NDArray[Any], unit: Fraction) -> bool:
    least, most = values.min(), values.max()
    return bool(least >= 0 and np.isfinite(most)) and (int(most) + 1) * unit <= MAX_ENTRY


def _count(array: Stored) -> int:
    """How many matrices an array holds, if it is a demand."""
    if len(array.shape) not in (2, 3):
        raise Misfit(
            f"the array has shape {quoted(array.shape)[1:-1]}, "
            "and must be (ports, ports) or (matrices, ports, ports)"
        )
    count = array.shape[0] if len(array.shape) == 3 else 1
    if not count:
        raise InputError("the stack of matrices is empty")
    check_square(*array.shape[-2:])
    if count > MAX_MATRICES:
        raise InputError(f"it claims {count:,} matrices, and the limit is {MAX_MATRICES:,}")
    return count


def _labels(arrays: list[Stored], counts: list[int]) -> list[str] | None:
    if len(arrays) == 1:
        return arrays[0].labels
    if not all(array.name for array in arrays):
        return None
    return [
        array.name if count == 1 else f"{array.name} {at}"
        for array, count in zip(arrays, counts, strict=True)
        for at in range(count)
    ]


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(stream) == (1, 0)
            if not first:  # later versions have room to claim a header of gigabytes
                if int.from_bytes(stream.read(4), "little") > 2**16:
                    raise ValueError
                stream.seek(-4, os.SEEK_CUR)
            read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, fortran, dtype = read(stream)
        if min(shape, default=0) < 0:
            raise ValueError
    except Exception:  # NumPy hands the header to Python's parser, which fails in many ways
        raise InputError("its .npy header is cut off or damaged") from None
    if dtype.hasobject:
        raise InputError(
            "it holds pickled objects, which could run code when read: save an array of numbers"
        )
    return tuple(map(int, shape)), fortran, dtype


def _check_numbers(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "iuf":
        raise InputError(f"its entries are {quoted(dtype)}, and must be integers or floats")


def _check_length(claimed: int, available: int) -> None:
    if claimed > available:
        raise InputError(
            f"it is cut off: its header claims {claimed:,} bytes, and {available:,} follow"
        )


def _plain_arrays(handle: _Handle, check: Callable[[Stored], object]) -> Iterator[Stored]:
    """The array of a .npy file; or the arrays, if `numpy.save` was called on it several times."""
    file, size = handle.file, os.fstat(handle.file.fileno()).st_size
    for _ in range(MAX_ARRAYS):
        array = Stored(handle, *_header(file), offset=file.tell())
        _check_numbers(array.dtype)
        check(array)
        _check_length(array.nbytes, size - array.offset)
        end = file.seek(array.offset + array.nbytes)
        if end < size and handle.read(end, 1) != npy.MAGIC_PREFIX[:1]:
            array = replace(array, labels=_trailing_labels(array, file.read(MAX_TEXT_BYTES)))
            end = size
        yield array
        if end == size:
            return
    raise InputError(f"it holds over {MAX_ARRAYS:,} arrays, which is the limit: stack them")


def _trailing_labels(array: Stored, line: bytes) -> list[str] | None:
    try:
        fields = json.loads(line)
        newer = fields["format"] == LABELS_FORMAT and fields["version"] > LABELS_VERSION
        labels = [] if newer else [str.__str__(label) for label in fields["labels"]]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("it is damaged: what follows the array is not a list of labels") from None
    if newer:
        raise InputError(f"its labels are of version {fields['version']}: upgrade tetris-ocs")
    checksum = 0
    for at in range(0, array.nbytes, BLOCK_BYTES):
        block = array.handle.read(array.offset + at, min(BLOCK_BYTES, array.nbytes - at))
        checksum = zlib.crc32(block, checksum)
    # Drop the labels if the data has been changed in place, as a memory map can do.
    return labels if (fields.get("crc32"), (len(labels),)) == (checksum, array.shape[:1]) else None


def _members(archive: zipfile.ZipFile, limit: int) -> dict[str, zipfile.ZipInfo]:
    """The archive's arrays by name, if it is a .npz file that unpacks to at most `limit` bytes."""
    members = {
        member.filename.removesuffix(".npy"): member
        for member in archive.infolist()
        if member.filename.endswith(".npy")
    }
    if any(name.endswith(".pkl") for name in archive.namelist()):
        raise InputError("it is a pickle, which could run code when read: save it with numpy.save")
    if not members:
        raise InputError("it is a zip archive or a workbook with no arrays: save it as CSV or .npy")
    if len(members) > MAX_ARRAYS:
        raise InputError(f"it holds over {MAX_ARRAYS:,} arrays, which is the limit: stack them")
    if (total := sum(member.file_size for member in members.values())) > limit:
        raise InputError(
            f"it would unpack to {total >> 20:,} MiB, and the limit is {limit >> 20:,} MiB: "
            "give it as an uncompressed .npy file"
        )
    return members


def _zipped_arrays(
    archive: zipfile.ZipFile, limit: int, check: Callable[[Stored], object]
) -> list[Stored]:
    """The arrays of a .npz file, unpacked into one temporary file."""
    members = _members(archive, limit)
    handle = _Handle(tempfile.TemporaryFile())  # noqa: SIM115
    arrays, labels = {}, None
    for name, member in members.items():
        with archive.open(member) as stream, naming(f"array {quoted(name)}"):
            array = Stored(handle, *_header(stream))
            _check_length(array.nbytes, member.file_size - stream.tell())
            if name == "labels" and len(array.shape) == 1 and array.dtype.kind in "Uiu":
                labels = [str(label) for label in np.frombuffer(stream.read(), array.dtype)]
            elif len(array.shape) >= 2:  # the others are notes, such as a seed
                _check_numbers(array.dtype)
                check(array)
                own_name = "" if re.fullmatch(r"arr_\d+", name) else name
                arrays[name] = replace(array, offset=handle.file.tell(), name=own_name)
                shutil.copyfileobj(stream, handle.file)
                _check_length(array.nbytes, handle.file.tell() - arrays[name].offset)
    handle.file.flush()
    if not arrays:
        raise InputError("none of its arrays is a matrix")
    first, *others = (arrays[name] for name in in_order(arrays))
    if labels and not others and len(first.shape) == 3 and len(labels) == first.shape[0]:
        first = replace(first, labels=labels)
    return [first, *others]
