"""What each figure shows, read back from its artists."""

import numpy as np
import pytest

from tetris_scheduler import plots, schedule
from tetris_scheduler.evaluation import compare
from tetris_scheduler.model.history import replay
from tetris_scheduler.plots.elements import states_at
from tetris_scheduler.plots.history import with_plans
from tetris_scheduler.traffic import Demand

US = 10**6


def drawn(figure, gid):
    (artist,) = figure.findobj(lambda each: each.get_gid() == gid)
    return artist


def bars(figure, gid):
    """Each bar's row, start and end."""
    boxes = [path.get_extents() for path in drawn(figure, gid).get_paths()]
    return np.array([((box.y0 + box.y1) / 2, box.x0, box.x1) for box in boxes])


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def results_of(matrices, **options):
    demands = [Demand(f"layer {at}", matrix) for at, matrix in enumerate(matrices)]
    return list(compare(demands, ["tetris", "bvn"], **options))


def test_a_timeline_has_each_circuit_its_reconfiguration_and_the_bottleneck(plan):
    figure = plots.timeline(plan)
    circuits = np.array([(one.dst, one.start_ps / US, one.end_ps / US) for one in plan.circuits])
    assert bars(figure, "planned") == pytest.approx(circuits)
    assert bars(figure, "bottleneck")[0][0] == pytest.approx(2)
    pauses = [pause[1:] for pause in bars(figure, "reconfiguration") if round(pause[0]) == 2]
    starts = circuits[circuits[:, 0] == 2, 1]
    assert np.array(pauses) == pytest.approx(np.array([starts - 10, starts]).T)


def test_rows_are_transmitters_when_one_of_them_is_the_bottleneck(matrix):
    figure = plots.timeline(schedule(matrix.T))
    assert figure.axes[0].get_ylabel() == "Transmitter"
    assert bars(figure, "bottleneck")[0][0] == pytest.approx(2)


def test_a_path_that_is_already_set_shows_no_reconfiguration():
    cold = schedule([[0, 10**6], [0, 0]])
    warm = schedule([[0, 10**6], [0, 0]], initial=cold.final_state)
    assert [len(bars(plots.timeline(one), "reconfiguration")) for one in (cold, warm)] == [1, 0]


def test_a_run_alone_is_laid_over_its_plan(plan, run):
    figure = plots.timeline(run)
    assert bars(figure, "planned")[:, 2] == pytest.approx(plan.table["end_ps"] / US)
    assert drawn(figure, "measured").get_xdata()[1::3] == pytest.approx(run.table["end_ps"] / US)


def test_a_run_shares_a_panel_with_its_own_plan_only(matrix, plan, run):
    other = schedule(matrix, algorithm="bvn")
    assert with_plans([plan, other, run]) == [(other, None), (plan, run)]
    assert with_plans([other, run]) == [(other, None), (run, run)]


@pytest.mark.parametrize("algorithm", ["tetris", "bvn", "sunflow"])
def test_the_history_agrees_with_the_schedule(matrix, algorithm):
    plan = schedule(matrix, algorithm=algorithm)
    assert len(replay(plan).flips) == plan.flips
    assert states_at(plan, plan.completion_ps) == [
        "cross" if bit == "1" else "bar" for bit in plan.final_state
    ]
    assert "switching" in states_at(plan, 10 * US - 1)
    assert "switching" not in states_at(plan, 10 * US)


def test_live_paths_follow_the_wires_that_are_drawn(matrix):
    plan = schedule(np.tile(matrix, (2, 2)), algorithm="sunflow")
    for time_ps in plan.table["start_ps"][::19].tolist():
        figure = plots.fabric(plan, time_ps)
        wires = {tuple(wire.round(3).ravel()) for wire in drawn(figure, "wires").get_segments()}
        paths = drawn(figure, "live").get_segments()
        assert len(paths) == sum(one.start_ps <= time_ps < one.end_ps for one in plan.circuits)
        for path in paths:
            assert set(map(tuple, np.hstack([path[:-1], path[1:]]).round(3))) <= wires


def test_the_demand_leaves_out_local_traffic_and_outlines_the_bottleneck(matrix):
    np.fill_diagonal(matrix, 10**12)
    axes = plots.demand([Demand("layer 7", matrix)]).axes[0]
    assert axes.get_title("left") == "layer 7"
    assert axes.images[0].get_array()[0, 2] == pytest.approx(matrix[0, 2] / 10**6)
    assert axes.patches[0].get_bbox().bounds == (1.5, -0.5, 1, 4)


def test_layers_and_their_distribution(matrix):
    results = results_of([matrix, matrix // 2, matrix // 3])
    figure, bvn = plots.layers(results), results[1::2]
    assert lines(figure)["bvn"].get_ydata() == pytest.approx([r.completion_ps / US for r in bvn])
    assert figure.axes[0].xaxis.get_major_formatter()(1, 0) == "layer 1"
    curve = lines(plots.cdf(results))["bvn"]
    assert curve.get_xdata()[1:] == pytest.approx(sorted(100 * r.over_bound - 100 for r in bvn))
    assert curve.get_ydata() == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_a_heat_map_has_the_ratio_for_each_setting_and_a_gap_where_none_is_known(matrix):
    cells = [results_of([matrix], bandwidth=b, delay=d) for b in (8e11, 1e11) for d in (1e-8, 1e-3)]
    axes = plots.heatmap([row for cell in cells for row in cell][:-1]).axes[0]
    assert {text.get_position(): text.get_text() for text in axes.texts} == {
        (at % 2, at // 2): f"{bvn.completion_ps / ours.completion_ps:.2f}"
        for at, (ours, bvn) in enumerate(cells[:-1])
    }
    assert [label.get_text() for label in axes.get_yticklabels()] == ["800 Gb/s", "100 Gb/s"]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["10 ns", "1 ms"]


def test_scaling_and_workloads(matrix):
    small, large = results_of([matrix, 2 * matrix]), results_of([np.tile(matrix, (2, 2))])
    means = (small[1].completion_ps + small[3].completion_ps) / 2, large[1].completion_ps
    line = lines(plots.scaling(large + small))["bvn"]
    assert line.get_xydata() == pytest.approx(np.array([(4, 8), np.divide(means, US)]).T)
    heights = [bar.get_height() for bar in plots.workloads(large).axes[0].patches]
    assert heights == pytest.approx([row.over_bound for row in large])


def test_users_text_stays_text(matrix, tmp_path):
    text = "_$\\nosuch{$ <b>\n層"
    results = [
        row._replace(label=text, traffic=text, algorithm=text) for row in results_of([matrix])[:1]
    ]
    figures = plots.layers(results), plots.timeline(schedule(matrix, label=text))
    for figure in *figures, plots.demand([Demand(text, matrix)]):
        plots.save(figure, tmp_path / "figure.svg")
        assert "<b>" not in (tmp_path / "figure.svg").read_text()
    assert figures[0].legends[0].get_texts()[0].get_text().startswith("_\\$")


def test_a_stuck_element_is_marked_and_never_leaves_its_state(matrix):
    plan = schedule(matrix, stuck={2: "cross"})
    assert states_at(plan, 0)[2] == "cross"
    (box,) = drawn(plots.fabric(plan), "stuck").get_paths()
    stage, row = divmod(2, plan.ports // 2)
    assert box.contains_point((stage, row))
