"""Sessions, on the real gateware."""

import _thread
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from tests.host.bench import (
    CLOCK_PS,
    CRAMPED,
    all_delivered,
    arbitrary,
    bench,
    by_hand,
    demand,
    plan,
    record_pins,
    wait_for,
)
from tetris_hdl.protocol import Register
from tetris_host import AbortReport, Controller, DeviceError, RunAborted, Transport, Twin
from tetris_host.transports.serial_link import SerialLink
from tetris_host.transports.serial_port import SerialPort
from tetris_scheduler import InputError, InvalidSchedule, save_schedules, schedule, validate

ENDLESS = by_hand(4, [(0, 1, 0, 2 * 10**9)], delay_cycles=50)
DELAY = "500ns"


def rises(changes):
    grants = [0, *(pins["grant"] for _, pins in changes)]
    return sum((after & ~before).bit_count() for before, after in pairwise(grants))


def test_demands_and_schedules_run_in_order_without_a_restart():
    demands = [demand(4, 0), demand(3, 1).tolist(), np.zeros((4, 4))]
    with bench() as (_, switch), switch.session(delay=DELAY, algorithm="sunflow") as live:
        batches = [live.submit(each, label=f"layer {i}") for i, each in enumerate(demands)]
        batches.append(live.submit(plan(4, 2, delay=2e-6)))
        runs = [batch.result() for batch in reversed(batches)][::-1]
        assert switch.device.read(Register.FINISHED) == [12 + 6 + 0 + 12]
    for batch, run, wanted in zip(batches, runs, [*demands, demand(4, 2)], strict=True):
        validate(run, wanted)
        assert all_delivered(run) and batch.done() and batch.result() is run
    assert batches[0].plan == schedule(
        demands[0], delay=DELAY, algorithm="sunflow", label="layer 0"
    )


def test_aborting_an_ended_session_or_replay_leaves_later_work_alone():
    with bench() as (_, switch):
        with switch.session(delay=DELAY) as old:
            old.submit(demand(4))
        replay = switch.replay(plan(4), 3, log=False)
        replay.wait()
        with switch.session(delay=DELAY) as live:
            batch = live.submit(demand(4))
            assert old.abort() == AbortReport(finished=12, cut=[], discarded=0)
            assert replay.abort() == AbortReport(finished=36, cut=[], discarded=0, played=3)
            assert all_delivered(batch.result()) and all_delivered(live.submit(plan(4)).result())
        assert replay.played == 3
        switch.connect([(0, 1)])
        live.abort()
        assert switch.connections() == [(0, 1)]
        assert switch.abort().cut == [(0, 1)]


def test_a_seed_from_numpy_is_that_number():
    with bench() as (_, switch):
        runs = [switch.run(plan(4), jitter=0.5, seed=seed) for seed in (3, np.int64(3), 4)]
    lengths = [(run.table["end_ps"] - run.table["start_ps"]).tolist() for run in runs]
    assert lengths[0] == lengths[1] != lengths[2]


def test_trigger_times_are_those_at_the_pins():
    with bench() as (twin, switch), switch.session(delay=DELAY) as live:
        changes = record_pins(twin)
        runs = [live.submit(by_hand(4, [(i, 0, 0, 10)])).result() for i in range(3)]
    granted = [next(c for c, pins in changes if pins["grant"] >> i & 1) for i in range(3)]
    logged = [(run.measured.trigger_ps + run.circuits[0].start_ps) // CLOCK_PS for run in runs]
    assert runs[0].measured.trigger_ps == 0
    assert np.diff(logged).tolist() == np.diff(granted).tolist()


class Deaf(SerialPort):
    """Hears nothing until it is told to."""

    def __init__(self, name):
        super().__init__(name, 3_000_000, 60)
        self.hearing = threading.Event()
        self.hearing.set()

    def receive(self):
        self.hearing.wait()
        return super().receive()


def test_batches_run_to_their_end_though_no_reply_comes():
    with Twin(4) as twin:
        port, changes = Deaf(twin.port), record_pins(twin)
        with Controller(SerialLink(port, 600), twin.plant) as switch:
            with switch.session(delay=DELAY) as live:
                port.hearing.clear()
                try:
                    batches = [live.submit(demand(4, seed, most=999)) for seed in range(50)]
                    wait_for(lambda: rises(changes) == 50 * 12)
                    assert not batches[0].done()
                finally:
                    port.hearing.set()
    assert all(all_delivered(batch.result()) for batch in batches)


@pytest.mark.parametrize("trigger", ["host", "auto", "pin"])
def test_batches_past_the_credit_and_the_log_run_while_the_caller_is_elsewhere(trigger):
    plans = [arbitrary(4, count, count, longest=3) for count in (40, 62, 63, 64, 1, 200)]
    with bench(CRAMPED) as (twin, switch), switch.session(trigger=trigger) as live:
        changes = record_pins(twin)
        batches = [live.submit(planned) for planned in plans]
        wait_for(lambda: rises(changes) == 430)
    for planned, batch in zip(plans, batches, strict=True):
        validate(batch.result(), planned.demand)
        assert all_delivered(batch.result())
        if trigger == "host" and len(planned.table) < 64:
            assert batch.result().measured.starved_cycles == 0


def test_a_warm_start_follows_the_fabric():
    with bench() as (_, switch):
        switch.run(plan(4, 9))
        with switch.session(delay=DELAY, warm_start=True) as live:
            sources = demand(4, 0, density=0.3), plan(4, 1), demand(4, 2), demand(4, 3)
            batches = [live.submit(sources[0])]
            for source in sources[1:]:
                batches[-1].result()
                state = "".join(map(str, switch.device.drive()))
                batches.append(live.submit(source))
                assert batches[-1].plan.initial in (None, state)
    assert batches[0].plan.initial == plan(4, 9).final_state
    assert [batch.plan.initial is None for batch in batches] == [False, True, False, False]


def test_what_is_refused_leaves_the_session_working():
    unsound = plan(4)
    unsound.table["via"][0] = 2**40
    with bench() as (_, switch), switch.session(delay=DELAY) as live:
        for bad in demand(8), [[1, 2]], -demand(4), plan(8), unsound:
            with pytest.raises((InputError, InvalidSchedule)):
                live.submit(bad)
        with pytest.raises(InputError, match="label must be text"):
            live.submit(plan(4), label=3)
        with pytest.raises(InputError, match="in progress"):
            switch.run(plan(4))
        assert all_delivered(live.submit(demand(4)).result())
        assert switch.device.read(Register.TAKEN) == [12]
    with pytest.raises(InputError, match="has ended"):
        live.submit(demand(4))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delay": "soon"}, "soon"),
        ({"delay": 30}, "timers"),
        ({"watchdog": 30}, "timers"),
        ({"jitter": "0.5"}, "jitter is a fraction"),
        ({"ports": 8}, "has 4 ports"),
        ({"fabric": "omega"}, "was built for"),
        ({"fabric": "crossbar"}, "crossbar"),
        ({"algorithm": "best"}, "no algorithm"),
        ({"log": False, "completion": "host"}, "turn logging on"),
        ({"colour": "red"}, "no 'colour'"),
    ],
)
def test_bad_options_are_refused_at_the_start(options, cause):
    with bench() as (_, switch), pytest.raises((InputError, TypeError), match=cause):
        switch.session(**options)


def test_a_fault_halts_it_while_the_caller_is_elsewhere_and_is_never_lost():
    faulty = by_hand(4, [(0, 0, 0, 10), (3, 2, 1, 10)], delay_cycles=50)
    with bench() as (twin, switch):
        with pytest.raises(RunAborted, match=r"port 3 gave no done .* circuit 1 "):
            with switch.session(delay=DELAY, watchdog=20e-6) as live:
                good = live.submit(by_hand(4, [(0, 0, 0, 10)], delay_cycles=50))
                twin.plant.mute = {3}
                bad = live.submit(faulty)
                wait_for(lambda: live.playback.failure)
                assert twin.pins["grant"] == 0
        assert all_delivered(good.result())
        with pytest.raises(RunAborted) as error:
            bad.result()
    assert [delivery.plan for delivery in error.value.report.unfinished] == [faulty]


def interrupt_when_polling(device):
    """A timer could strike before the main thread has begun to wait."""

    def interrupt():
        if threading.current_thread() is threading.main_thread():
            device.before_poll = None
            _thread.interrupt_main()

    device.before_poll = interrupt


@pytest.mark.parametrize("how", ["abort", "abort elsewhere", "ctrl-c", "exception", "close"])
def test_stopping_drops_every_grant(how):
    with bench() as (twin, switch):
        live = switch.session(watchdog=0)
        batch = live.submit(ENDLESS)
        wait_for(lambda: twin.pins["grant"])
        with pytest.raises(TimeoutError):
            batch.result(timeout=0.01)
        assert not batch.done() and switch.connections() == [(0, 1)]
        if how == "abort":
            with live:
                assert switch.abort().cut == [(0, 1)]
        elif how == "abort elsewhere":
            threading.Timer(0.05, switch.abort).start()
        elif how == "ctrl-c":
            interrupt_when_polling(switch.device)
            with pytest.raises(KeyboardInterrupt):
                batch.result()
        elif how == "exception":
            with pytest.raises(KeyError), live:
                raise KeyError
        else:
            switch.close()
        with pytest.raises(RunAborted, match="aborted") as error:
            batch.result()
        assert (twin.pins["grant"], error.value.report.cut) == (0, [(0, 1)])
        if how != "close":
            assert all_delivered(switch.run(plan(4)))


def test_threads_can_share_it_and_it_keeps_no_batch():
    def one(seed):
        batch = live.submit(wanted := demand(4, seed, most=999))
        validate(run := batch.result(), wanted)
        return all_delivered(run), weakref.ref(batch.batch)

    with bench(CRAMPED) as (_, switch), switch.session(delay=DELAY) as live:
        with ThreadPoolExecutor(4) as pool:
            outcomes = list(pool.map(one, range(24)))
        assert all(delivered for delivered, _ in outcomes)
        wait_for(lambda: not any(batch() for _, batch in outcomes))


class Plain(Transport):
    """A transport with only the methods that every one must have. It refuses to be shared."""

    def __init__(self, port):
        self.name, self._link = port, SerialLink(SerialPort(port, 3_000_000, 60), 60)
        self._turn, self.threads = threading.Lock(), set()

    def _call(self, name, *arguments):
        assert self._turn.acquire(blocking=False)
        self.threads.add(threading.current_thread())
        try:
            return getattr(self._link, name)(*arguments)
        finally:
            self._turn.release()

    def read(self, address, count):
        return self._call("read", address, count)

    def write(self, address, value):
        self._call("write", address, value)

    def send(self, commands, tail, build):
        self._call("send", [commands[i] for i in range(len(commands))], tail, build)

    def halt(self):
        self._call("halt")

    @property
    def delivered(self):
        return self._link.delivered

    def poll(self):
        return self._call("poll")

    def close(self):
        self._call("close")


@pytest.mark.parametrize("trigger", ["host", "auto", "pin"])
@pytest.mark.parametrize("plain", [False, True])
def test_a_plan_in_hand_starts_while_its_source_blocks(trigger, plain):
    def plans():
        for count in 1, 2:
            yield plan(4, count)
            wait_for(lambda count=count: rises(changes) == 12 * count)

    with Twin(4) as twin:
        link = Plain(twin.port) if plain else SerialLink(SerialPort(twin.port, 3_000_000, 60), 60)
        changes = record_pins(twin)
        with Controller(link, twin.plant) as switch:
            runs = list(switch.run_many(plans(), trigger=trigger))
    assert [all_delivered(run) for run in runs] == [True, True]
    assert not plain or link.threads == {threading.current_thread()}


def test_a_plain_transport_carries_a_session():
    with Twin(4) as twin, Controller(Plain(twin.port), twin.plant) as switch:
        changes = record_pins(twin)
        with switch.session(delay=DELAY) as live:
            batches = [(live.submit(demand(4, seed)), time.sleep(0.002))[0] for seed in range(8)]
            wait_for(lambda: rises(changes) == 8 * 12)
    assert all(all_delivered(batch.result()) for batch in batches)


def test_without_the_log_nothing_is_said_to_be_measured():
    with bench() as (twin, switch):
        with switch.session(delay=DELAY, log=False) as live:
            batch = live.submit(demand(4))
            assert batch.result() is batch.plan and batch.plan.measured is None
            assert batch.delivered_bytes == batch.plan.total_bytes
        assert switch.device.status().log_tail < 12
        assert switch.run(switch.run(plan(4)), log=False).measured is None

        with switch.session(log=False, watchdog=0) as live:
            live.submit(ENDLESS), live.submit(ENDLESS)
            wait_for(lambda: twin.pins["grant"])
            first, second = switch.abort().unfinished
    assert (first.unknown, first.waiting) == (ENDLESS.circuits, [])
    assert (second.unknown, second.waiting) == ([], ENDLESS.circuits)


def test_the_command_line_runs_without_the_log(tetris, tmp_path):
    save_schedules(path := tmp_path / "plans.jsonl", [plan(4, seed) for seed in range(3)])
    status, out, _ = tetris("run", path, "--no-log", "--trigger", "auto")
    assert status == 0 and "36 circuits" in out and "commands a second" in out
    assert "measured" not in out
    status, _, err = tetris("run", path, "--no-log", "--chip-stuck", "0=bar")
    assert status == 1 and "bytes were lost" in err
    assert tetris("run", path, "--no-log", "--json").status == 2


class Lingering(SerialLink):
    """Holds the session's thread in the step that ends a batch, until the caller is leaving."""

    def __init__(self, port, then):
        super().__init__(SerialPort(port, 3_000_000, 60), 60)
        self.leaving, self._then = threading.Event(), then

    def write(self, address, value):
        if address == Register.LOG_HEAD and not self.leaving.is_set():
            self.leaving.wait()
            time.sleep(0.1)
            self._then()
        super().write(address, value)


def test_leaving_waits_for_the_last_step_and_raises_its_fault():
    def fail():
        raise DeviceError("the cable fell out")

    with Twin(4) as twin, Controller(link := Lingering(twin.port, fail), twin.plant) as switch:
        with pytest.raises(DeviceError, match="fell out"), switch.session(delay=DELAY) as live:
            wait_for(live.submit(demand(4)).done)
            link.leaving.set()


def test_a_fault_that_no_call_has_raised_is_logged_when_the_controller_closes(caplog):
    with bench() as (twin, switch):
        twin.plant.mute = {3}
        live = switch.session(delay=DELAY, watchdog=20e-6)
        wait_for(live.submit(demand(4)).done)
    assert "the session had failed: watchdog: port 3" in caplog.text


def test_run_many_calls_a_completion_function_on_its_callers_thread():
    def finished(_):
        threads.add(threading.current_thread())
        return True

    threads = set()
    with bench() as (_, switch):
        for _ in switch.run_many((plan(4, seed) for seed in range(3)), completion=finished):
            time.sleep(0.1)
    assert threads == {threading.current_thread()}
