"""Opening a serial port on each system, and saying clearly why it would not open."""

import errno
import os
import re
from contextlib import suppress

import serial

from tetris_scheduler import InputError, TetrisError

from ..errors import DeviceBusy, DeviceError

#: Windows starts with 4 KiB, which the replies to one window of frames would overrun.
BUFFER_BYTES = 2**18
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/\d+|ttys\d{3,})")
#: On Windows, pyserial gives no errno. Its message ends with the error's `repr`, and so its code.
_WINDOWS_CODE = re.compile(r"Error\(\d+, .*, (\d+)\)$")
# Ref: Microsoft, "System Error Codes". Access to a COM port is denied only while it is open.
_WINDOWS_ERRNOS = {
    2: errno.ENOENT,
    3: errno.ENOENT,
    5: errno.EBUSY,
    32: errno.EBUSY,
    87: errno.EINVAL,
    123: errno.ENOENT,
}


def open_port(name: str, baud: int, timeout: float, write_timeout: float) -> serial.Serial:
    try:
        # Without the lock, a second reader would steal replies and look like a bad cable.
        port = serial.Serial(
            baudrate=baud, timeout=timeout, write_timeout=write_timeout, exclusive=True
        )
        port.port = name
        port.dtr = port.rts = False  # many boards wire these to a reset
        _open(port, name)
    except (ValueError, OverflowError) as error:
        raise _wrong_rate(name, baud) from error
    except OSError as error:
        raise _cannot_open(name, baud, error) from error
    # An FTDI bridge otherwise holds each reply for up to 16 ms. Only Linux lets a program ask.
    with suppress(NotImplementedError, ValueError):
        if hasattr(port, "set_low_latency_mode"):
            port.set_low_latency_mode(True)
    if hasattr(port, "set_buffer_size"):
        port.set_buffer_size(BUFFER_BYTES)
    return port


def _open(port: serial.Serial, name: str) -> None:
    try:
        port.open()
    except (OSError, ValueError):
        if not _PSEUDO_TERMINAL.fullmatch(os.path.realpath(name)):
            raise
        port.baudrate = 38_400  # a pseudo-terminal ignores it, but macOS refuses high rates
        port.open()


def _cannot_open(name: str, baud: int, error: OSError) -> TetrisError:
    code = error.errno
    if code is None and (windows := _WINDOWS_CODE.search(str(error))):
        if "could not open" in str(error) and int(windows[1]) not in _WINDOWS_ERRNOS:
            return DeviceError(f"cannot open {name}: Windows error {windows[1]}; plug it in again")
        code = _WINDOWS_ERRNOS.get(int(windows[1]))
    match code:
        case errno.EAGAIN | errno.EBUSY:
            return DeviceBusy(f"{name} is in use by another program")
        case errno.ENOENT:
            return InputError(
                f"there is no device {name}: check its cable, and its name in the list from "
                "`python -m serial.tools.list_ports`"
            )
        case errno.EACCES:
            return DeviceError(f"no permission to open {name}: join its group, often dialout")
        case errno.EINVAL | errno.ENOTTY:
            return _wrong_rate(name, baud)
        case None | errno.EISDIR:
            return InputError(f"{name} is not a serial port")
        case other:
            return DeviceError(f"cannot open {name}: {os.strerror(other)}")


def _wrong_rate(name: str, baud: int) -> InputError:
    return InputError(f"{name} cannot run at {baud} baud")
