"""The calibration's search, straight on the optical model."""

from types import SimpleNamespace

import numpy as np
import pytest

from tetris_host.calibration.fit import Response
from tetris_host.calibration.survey import Survey
from tetris_scheduler import Fabric, TetrisError
from tetris_scheduler.fabric import NEITHER
from tetris_scheduler.fabric.families import FAMILIES


@pytest.mark.parametrize(("ports", "seed"), [*((8, s) for s in range(6)), (2, 0), (4, 0)])
def test_every_element_ends_within_50_mrad(bench, ports, seed):
    chip = bench(ports, seed)
    calibration = chip.calibrate()
    assert not calibration.faults
    assert chip.worst_error_rad(calibration) < 0.05


@pytest.mark.parametrize("dead", [[1], [6], [9], [12], [19], [0, 10, 15]])
@pytest.mark.slow
def test_dead_elements_are_named_and_spoil_no_other(bench, dead):
    chip = bench(seed=dead[0], dead=dead)
    calibration = chip.calibrate()
    assert list(calibration.faults) == dead
    assert all(fault.startswith("is dead") for fault in calibration.faults.values())
    assert chip.worst_error_rad(calibration) < 0.05


@pytest.mark.slow
def test_an_element_hidden_by_dead_ones_is_not_called_dead(bench):
    faults = bench(dead=[8, 9]).calibrate().faults
    assert [element for element, fault in faults.items() if "is dead" in fault] == [8, 9]
    assert faults[4] == "cannot be seen past the faulty elements 8, 9"


def test_a_state_beyond_the_limit_is_named_with_the_voltage_it_needs(bench):
    chip = bench()
    chip.optics.offset_rad[3], chip.optics.pi_volts[3] = 0.5, 5.0
    assert chip.calibrate().faults == {3: "needs about 6.8 V, above the limit of 6 V"}


def test_noise_is_reported_and_not_passed_off_as_a_result(bench):
    chip = bench(4)
    chip.optics.noise_share = 0.15
    assert "is uncertain by" in chip.calibrate().faults[2]


def test_uneven_sources_and_monitors_do_not_matter(bench):
    chip = bench(seed=3, dead=[9])
    sources, monitors = np.random.default_rng(0).uniform(0.3, 1, (2, 8))
    meter = SimpleNamespace(read=lambda port: 1e6 * sources[port] * monitors * chip.read(port))
    assert chip.worst_error_rad(chip.calibrate(meter)) < 0.05


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda port, watts: 0 * watts, "no steady light"),
        (lambda port, watts: np.random.default_rng(watts.view("u8")).normal(size=8), "no steady"),
        (lambda port, watts: 10 * np.log10(abs(watts) * 1e3), "not in dBm"),
        (lambda port, watts: watts * (port != 5), "no light arrives from input 5"),
        (lambda port, watts: watts * (np.arange(8) != 2), "no light arrives at output 2"),
        (lambda port, watts: watts[:7], "must give 8 finite powers"),
        (lambda port, watts: watts * np.nan, "must give 8 finite powers"),
        (lambda port, watts: "overload", "not 'overload'"),
        (lambda port, watts: 1 // 0, r"the meter failed: ZeroDivisionError.*test_search.py, line"),
    ],
)
def test_a_bad_meter_is_explained(bench, spoil, message):
    chip = bench()
    with pytest.raises(TetrisError, match=message):
        chip.calibrate(SimpleNamespace(read=lambda port: spoil(port, np.array(chip.read(port)))))


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "benes"])
@pytest.mark.slow
def test_each_family_ends_within_50_mrad(bench, family):
    chip = bench(fabric=family)
    calibration = chip.calibrate()
    assert not calibration.faults and not chip.volts.any()
    assert chip.worst_error_rad(calibration) < 0.05


@pytest.mark.parametrize(
    ("family", "ports", "dead"),
    [("spanke-benes", 6, [2, 7]), ("piloss", 4, [1, 6]), ("dln", 4, [0])],
)
def test_dead_elements_of_other_fabrics_spoil_no_other(bench, family, ports, dead):
    chip = bench(ports, dead=dead, fabric=family)
    calibration = chip.calibrate()
    assert [element for element, fault in calibration.faults.items() if "is dead" in fault] == dead
    assert list(calibration.faults) == dead and chip.worst_error_rad(calibration) < 0.05


def test_a_faulty_element_is_seen_where_it_rests(bench):
    chip = bench(4, fabric="piloss")
    chip.optics.stuck = {1: 1, 6: 0, 11: NEITHER}
    assert chip.calibrate().stuck == chip.optics.stuck


def test_push_pull_elements_reach_both_states_under_a_limit_that_one_heater_cannot(bench):
    assert "above the limit" in str(bench(4).calibrate(limit_volts=4.2).faults)
    chip = bench(4, push_pull=range(6))
    calibration = chip.calibrate(limit_volts=4.2)
    assert not calibration.faults and chip.worst_error_rad(calibration) < 0.05


def test_a_mesh_may_mix_push_pull_elements_with_others(bench):
    chip = bench(5, fabric="spanke-benes", push_pull=[0, 3, 4, 9])
    calibration = chip.calibrate()
    assert not calibration.faults and sorted(calibration.second) == [0, 3, 4, 9]
    assert chip.worst_error_rad(calibration) < 0.05


def test_elements_that_the_monitors_cannot_see_are_named(bench):
    """Both outputs of `first` go to `second`, so only the two together move any light."""
    inputs = {"first": (0, 1), "second": (3, 4), "plain": (6, 2), "idle": (None, None)}
    fabric = Fabric("series", 3, tuple(inputs), tuple(inputs.values()), (5, 7, 8))
    chip = bench(fabric=fabric)
    calibration = chip.calibrate()
    assert calibration.faults == {
        0: "cannot be seen apart from the elements second, plain",
        1: "cannot be seen apart from the elements first",
        3: "cannot be seen: no path from an input to an output passes it",
    }
    assert chip.worst_error_rad(calibration) < 0.05


def test_rough_values_that_are_wrong_spoil_nothing(bench, monkeypatch):
    extend = Survey.extend

    def misled(survey, known, wanted):
        found = extend(survey, known, wanted)
        for element, ((curve,),) in found.items():
            error_rad = np.pi if element == 5 else 0.7
            found[element] = Response([curve._replace(offset_rad=curve.offset_rad + error_rad)])
        return found

    monkeypatch.setattr(Survey, "extend", misled)
    chip = bench(4, fabric="piloss")
    calibration = chip.calibrate()
    assert not calibration.faults and chip.worst_error_rad(calibration) < 0.05
