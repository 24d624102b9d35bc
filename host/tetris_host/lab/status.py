"""A controller's build, state, faults and circuits, as `tetris status` shows them."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

from tetris_hdl.protocol import FOREVER, Feature, Mode, Register, State
from tetris_scheduler.fabric import STATES, Fabric

from ..calibration.codes import Codes
from ..driver.dacs import Dacs
from ..driver.device import Device
from ..driver.snapshot import take_snapshot
from ..transports import Build
from .by_hand import Pair

#: Released programs read these keys, so a held done pin keeps the key "stuck".
_FAULT_KEYS = {
    Register.TIMED_OUT: "timed_out",
    Register.HELD_DONE: "stuck",
    Register.SPURIOUS: "spurious",
}


class ReplayStatus(NamedTuple):
    #: The plays that have ended.
    played: int
    repeat: int | Literal["forever"]


class DacStatus(NamedTuple):
    limit_volts: float
    calibrated: bool
    #: Whether a DAC has failed, and if so what is wrong.
    jammed: bool
    fault: str | None = None
    #: Whether the chips are read back, which finds one that is overheated or has lost power.
    read_back: bool = False


@dataclass(frozen=True)
class ControllerStatus:
    build: Build
    #: "halted", "idle", "armed", "running", "replaying" or "by hand".
    state: str
    delay_ps: int
    #: A 0 (bar) or 1 (cross) for each element.
    drive: str
    #: The `via` of each granted (src, dst).
    circuits: dict[Pair, int]
    #: The ports with each fault of a done pin: "timed_out", "spurious", and "stuck", which is the
    #: key for a held done pin.
    faults: dict[str, list[int]]
    dac: DacStatus | None
    #: The version of the protocol that it speaks.
    protocol: int
    fabric: Fabric
    #: Whether it has dropped a circuit from a port that has no path.
    refused: bool
    #: Which of "replay", "heartbeat", "snapshot" and "dac_checks" its gateware has.
    features: list[str]
    #: None unless its latest run is or was a replay.
    replay: ReplayStatus | None
    #: Whether it halted itself because the heartbeat stopped.
    host_lost: bool
    #: Whether all this was read at one moment. Busy gateware with no snapshots may not allow it.
    consistent: bool

    @property
    def elements(self) -> dict[str, str]:
        """The state of each element, "bar" or "cross", by its name."""
        states = (STATES[int(bit)] for bit in self.drive)
        return dict(zip(self.fabric.names, states, strict=True))

    @classmethod
    def read(cls, device: Device) -> Self:
        moment, mode = take_snapshot(device), device.mode()
        state, dac, replay = moment.state, None, None
        if Feature.REPLAY in device.features and Mode.REPLAY in mode:
            [repeat] = device.read(Register.REPEAT)
            replay = ReplayStatus(moment.batches, "forever" if repeat == FOREVER else repeat)
        if device.has_dac:
            codes, dacs = Codes(device), Dacs(device)
            fault, calibrated = dacs.fault(), any(codes.words())
            dac = DacStatus(codes.limit_volts, calibrated, bool(fault), fault, dacs.read_back)
        return cls(
            build=device.build,
            state=_activity(state, mode),
            delay_ps=device.build.to_ps(device.read(Register.DELAY)[0]),
            circuits=moment.circuits,
            drive="".join(map(str, moment.drive)),
            faults={_FAULT_KEYS[fault]: ports for fault, ports in moment.faults.items()},
            dac=dac,
            protocol=device.version,
            fabric=device.fabric,
            refused=State.REFUSED in state,
            features=[str(feature.name).lower() for feature in device.features],
            replay=replay,
            host_lost=State.HOST_LOST in state,
            consistent=moment.consistent,
        )

    def to_dict(self) -> dict[str, Any]:
        """As `tetris status --json` prints it."""
        circuits, build = self.circuits.items(), self.build._asdict()
        del build["reported_path_bits"]
        return {
            "protocol": self.protocol,
            **build,
            "fabric": self.fabric.name,
            "wiring": self.fabric.digest.hex(),
            "state": self.state,
            "delay_ps": self.delay_ps,
            "drive": self.drive,
            "elements": self.elements,
            "circuits": [{"src": src, "dst": dst, "via": via} for (src, dst), via in circuits],
            **self.faults,
            "held_done": self.faults["stuck"],
            "refused": self.refused,
            "host_lost": self.host_lost,
            "features": self.features,
            "replay": self.replay._asdict() if self.replay else None,
            "consistent": self.consistent,
            "dac": self.dac._asdict() if self.dac else None,
        }


def _activity(state: State, mode: Mode) -> str:
    if Mode.BY_HAND in mode and State.RUNNING in state:
        return "by hand"
    for flag in State.HALTED, State.REPLAYING, State.RUNNING, State.ARMED:
        if flag in state:
            return str(flag.name).lower()
    return "idle"
