"""Every gateware component's docstring lists each of its ports, with the right direction.

An entry is a line such as `tail, head: in. What they mean.` Ports that several components share
are listed once, and the others say "ports listed in `name`".
"""

import importlib
import inspect
import pkgutil
import re
from dataclasses import replace

import pytest
from amaranth import Elaboratable, Fragment
from amaranth.lib import io, wiring

import tetris_firmware
import tetris_hdl
from tetris_firmware.board_file import load_board
from tetris_firmware.top import Top
from tetris_hdl.config import Config, Dac
from tetris_hdl.core.decoders import Decoder
from tetris_hdl.endpoint import Endpoint
from tetris_hdl.pcie.controller import AxiController, PcieController, _MappedController
from tetris_scheduler import make_fabric

ENTRY = re.compile(r"^(\w+(?:, \w+)*): (in|out)\. \S", re.MULTILINE)
#: These are only ever built as subclasses.
BASES = {Decoder, _MappedController}


def components():
    for package in tetris_hdl, tetris_firmware:
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for _, kind in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
                if issubclass(kind, Elaboratable) and kind.__module__ == found.name:
                    yield kind


def own_entries(owner):
    entries = ENTRY.findall(inspect.cleandoc(owner.__doc__ or ""))
    return {(name, direction) for names, direction in entries for name in names.split(", ")}


def all_entries(owner):
    shared = re.findall(r"ports\s+listed\s+in\s+`(\w+)`", owner.__doc__ or "")
    others = (getattr(inspect.getmodule(owner), name) for name in shared)
    return own_entries(owner).union(*map(all_entries, others))


@pytest.fixture(scope="module")
def ports():
    """The ports of each class, from designs that between them have every component."""
    found, construct = {}, wiring.Component.__init__

    def record(self, *args, **kwargs):
        construct(self, *args, **kwargs)
        found.setdefault(type(self), set()).update(
            (name, "in" if member.flow == wiring.In else "out")
            for name, member in self.signature.members.items()
        )

    board, small = load_board("ulx3s"), Config(ports=2)
    dac = Dac(channels=(0,), limit_volts=5, read_back=True)
    omega = Config(ports=4, wiring=make_fabric("omega", 4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wiring.Component, "__init__", record)
        top = Top(board, board.config(ports=2))
        mapped = PcieController(replace(small, dac=dac)), AxiController(omega)
        for design in top, *mapped, Endpoint(8):
            Fragment.get(design, None)
    found[Top] = {
        (wire.signal, "in" if port.direction == io.Direction.Input else "out")
        for wire, port in top.ports.items()
    }
    return found


@pytest.mark.parametrize(
    "kind",
    [kind for kind in components() if kind not in BASES],
    ids=lambda kind: f"{kind.__module__}.{kind.__name__}",
)
def test_the_docstring_lists_the_ports(kind, ports):
    assert kind in ports, "add a design that has this component to the `ports` fixture"
    assert ports[kind] - all_entries(kind) == set(), "these ports are not listed"
    assert own_entries(kind) - ports[kind] == set(), "these are listed, but are not ports"
