"""The instrument's commands, as one client meets them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import syntax
from .errors import OPERATION_COMPLETE, Code, ScpiError, Status
from .switch import Switch
from .syntax import channel_list, channels, whole_number


class _Command(NamedTuple):
    #: Called with the parameters' values. For a query, it returns the answer.
    action: Callable[..., object]
    #: A parser for each parameter.
    readers: tuple[Callable[[str], Any], ...] = ()
    #: How many of the last parameters may be left out.
    optional: int = 0


class Session:
    """Runs one client's commands. Clients share the circuits, but each has its own error queue."""

    def __init__(self, switch: Switch) -> None:
        self._switch = switch
        self.status = status = Status()
        lists = channels, channels
        self._commands = syntax.Headers(
            {
                "[:OXC][:SWITch]:CONNect:ADD": _Command(switch.add, lists),
                "[:OXC][:SWITch]:CONNect:ONLY": _Command(switch.only, lists),
                "[:OXC][:SWITch]:CONNect:SUB": _Command(switch.remove, lists),
                "[:OXC][:SWITch]:CONNect:STATe?": _Command(self._circuits),
                "[:OXC][:SWITch]:CONNect:PORT?": _Command(self._partner, (whole_number,)),
                "[:OXC][:SWITch]:DISConnect:ALL": _Command(switch.clear),
                "[:OXC][:SWITch]:SIZE?": _Command(lambda: f"{switch.ports},{switch.ports}"),
                "[:OXC]:SWITch:PORT:STATe?": _Command(self._enabled, (channels,), optional=1),
                ":SYSTem:ERRor[:NEXT]?": _Command(status.next_error),
                ":SYSTem:ERRor:ALL?": _Command(status.all_errors),
                ":SYSTem:ERRor:COUNt?": _Command(lambda: len(status.errors)),
                ":SYSTem:VERSion?": _Command(lambda: "1999.0"),
                "*IDN?": _Command(lambda: switch.identity),
                "*RST": _Command(switch.clear),
                # Each command has ended before the next begins, so there is nothing to wait for.
                "*OPC?": _Command(lambda: 1),
                "*OPC": _Command(self._mark_complete),
                "*WAI": _Command(lambda: None),
                "*CLS": _Command(status.clear),
                "*ESR?": _Command(status.take_events),
                "*STB?": _Command(status.byte),
                "*ESE": _Command(lambda mask: setattr(status, "event_mask", mask), (_mask,)),
                "*ESE?": _Command(lambda: status.event_mask),
                "*SRE": _Command(lambda mask: setattr(status, "service_mask", mask), (_mask,)),
                "*SRE?": _Command(lambda: status.service_mask),
            }
        )
        self._path: syntax.Path = ()

    def begin_line(self) -> None:
        """Headers start from the root again."""
        self._path = ()

    def execute(self, text: str) -> str | None:
        """Carry out one command, and give any answer. A failure only queues its error."""
        if not text.strip(" \t\r"):
            return None
        try:
            header, rest = syntax.split(text)
            command, self._path = self._commands.find(header, self._path)
            given = syntax.parameters(rest)
            if len(given) > len(command.readers):
                raise ScpiError(Code.PARAMETER_NOT_ALLOWED, text.strip())
            if len(given) < len(command.readers) - command.optional:
                raise ScpiError(Code.MISSING_PARAMETER, text.strip())
            values = [read(one) for read, one in zip(command.readers, given, strict=False)]
            answer = command.action(*values)
        except ScpiError as error:
            self.status.report(error)
            return None
        return None if answer is None else str(answer)

    def _circuits(self) -> str:
        circuits = self._switch.circuits()
        return ",".join(channel_list([ends[side] for ends in circuits]) for side in (0, 1))

    def _partner(self, port: int) -> str:
        return f'"{self._switch.partner(port) or ""}"'

    def _enabled(self, ports: list[int] | None = None) -> str:
        """No port has a shutter, so each is always E, for enabled. Drivers ask as they start."""
        self._switch.check_ports(ports or ())
        return f"({','.join('E' * (2 * self._switch.ports if ports is None else len(ports)))})"

    def _mark_complete(self) -> None:
        self.status.events |= OPERATION_COMPLETE


def _mask(text: str) -> int:
    if not 0 <= (mask := whole_number(text)) <= 255:
        raise ScpiError(Code.DATA_OUT_OF_RANGE, "a mask is from 0 to 255")
    return mask
