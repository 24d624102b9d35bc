"""The checks that play schedules. Timers end the circuits, so they need no endpoints."""

import numpy as np

from tetris_scheduler import Schedule, schedule, validate
from tetris_scheduler.model.problem import Builder, Problem
from tetris_scheduler.units import format_time

from ...driver.controller import Controller
from .outcomes import Failed

EMPTY_BATCHES = 64


def plan_for(controller: Controller, cycles: np.ndarray, delay: float) -> Schedule:
    """A plan in which each pair that has a path holds it for so many cycles."""
    fabric, stuck = controller.fabric, controller.stuck
    return schedule(
        cycles * fabric.reachable(stuck),
        fabric=fabric,
        stuck=stuck,
        keep_diagonal=True,
        bandwidth=8 * controller.device.build.clock_hz,
        delay=delay,
    )


def check_schedule(controller: Controller, delay: float) -> str:
    plan = _every_pair(controller, delay)
    measured = _play(controller, plan)
    expected, found = measured.final_state or "", controller.status().drive
    for name, wanted, state in zip(controller.fabric.names, expected, found, strict=True):
        if state != wanted:
            raise Failed(f"element {name} was left in state {state}, not {wanted}")
    return (
        f"{len(plan.table)} circuits, one for each pair of ports, kept to the timing model and "
        f"took {format_time(measured.completion_ps)}"
    )


def check_queues(controller: Controller, delay: float) -> str:
    """Use every entry of the command queue and the log, with circuits of random durations.

    Each port repeats one path, which fills its lanes and moves few elements.
    """
    build, whole = controller.device.build, _every_pair(controller, delay)
    paths = {circuit.src: circuit[:3] for circuit in whole.circuits}.values()
    repeats = max(build.command_depth, build.log_depth // 2) // len(paths) + 1
    cycles = np.random.default_rng(0).integers(1, 64, (len(paths), repeats))

    demand = np.zeros_like(whole.demand)
    for (src, dst, _), row in zip(paths, cycles, strict=True):
        demand[src, dst] = row.sum()
    builder = Builder(Problem(demand, whole.timing, whole.fabric))
    for path, row in zip(paths, cycles.tolist(), strict=True):
        for size in row:
            builder.add(*path, size)
    _play(controller, builder.finish("selftest"))
    return f"{cycles.size:,} circuits went round the command queue and the log, each as it was sent"


def check_empty_batches(controller: Controller, delay: float) -> str:
    """As much of `check_queues` as can be done with every grant and element still."""
    empty = plan_for(controller, np.zeros((controller.ports,) * 2, int), delay)
    drive = controller.status().drive
    for measured in controller.run_many([empty] * EMPTY_BATCHES, completion="timer"):
        if measured.initial != drive:
            raise Failed(f"the log has the elements as {measured.initial}, but they are {drive}")
    return f"{EMPTY_BATCHES} empty batches went through; with --yes, circuits fill every place"


def _every_pair(controller: Controller, delay: float) -> Schedule:
    cycles = np.random.default_rng(0).integers(50, 200, (controller.ports,) * 2)
    return plan_for(controller, cycles, delay)


def _play(controller: Controller, plan: Schedule) -> Schedule:
    """Run a plan, and check the log against the timing model and each circuit's duration."""
    build, measured = controller.device.build, controller.run(plan, completion="timer")
    for index, circuit in enumerate(measured.circuits):
        held_ps, planned_ps = circuit.end_ps - circuit.start_ps, plan.timing.send_ps(circuit.bytes)
        if abs(held_ps - build.to_ps(build.to_cycles(planned_ps))) > 1:  # each end is rounded
            raise Failed(
                f"circuit {index} was granted for {format_time(held_ps)}, not "
                f"{format_time(planned_ps)}: build and load the gateware again"
            )
    validate(measured)
    return measured
