"""From a demand in hand to its first grant, and what a session costs the host: docs/figures.md.

The host's parts are timed on the real transports, before a stand-in controller that takes no time.
Each call is made once after a pause, so its caches are cold. The link's and the controller's parts
come from the twin at the sizes given as --simulate, and otherwise from a count of bytes or stores.
"""

import argparse
import time
from array import array
from statistics import median

from stand_in import log_of, on_pcie, on_serial

from tetris_hdl.config import Config
from tetris_hdl.protocol import MAX_BODY_BYTES, Frame, Mode, Register
from tetris_host import Controller
from tetris_host.driver.batch import Batch
from tetris_host.driver.options import Options
from tetris_host.lab.latency.whole_path import PAUSE_SECONDS, time_whole_path
from tetris_host.transports import frames
from tetris_scheduler import schedule
from tetris_scheduler.traffic import generate

LINKS = {"serial": on_serial, "pcie": on_pcie}
DELAY_PS, CLOCK_PS = 10_000_000, 10_000
#: The twin's PCIe block takes a cycle for each of a store's three beats.
STORE_CYCLES = 3


def timed(clock, function, *arguments):
    began = clock()
    value = function(*arguments)
    return value, clock() - began


def decode(batch, words):
    batch.read(words, (0, 0))
    return batch.measured(Mode.DONE_PINS)


def host_times(link, demands, completion, clock):
    """Median seconds: `schedule`, `submit`, decoding the log, and that with fetching it."""
    rows = []
    with LINKS[link](list(map(schedule, demands))) as (switch, catch_up):
        with switch.session(completion=completion) as live:
            for demand in demands:
                time.sleep(PAUSE_SECONDS)
                plan, planning = timed(clock, schedule, demand)
                time.sleep(PAUSE_SECONDS)
                batch, submitting = timed(clock, live.submit, demand)
                catch_up()
                _, fetching = timed(time.process_time, batch.result)
                words = array("I", log_of(plan, CLOCK_PS)).tobytes()
                time.sleep(PAUSE_SECONDS)
                _, decoding = timed(clock, decode, batch.batch, words)
                rows.append((planning, submitting, decoding, fetching))
        return [*map(median, zip(*rows, strict=True))], switch.device.build


def simulated(link, demands, completion):
    """Median seconds on the link, in the controller, and of the traffic."""
    line = {"baud": Config.baud} if link == "serial" else {"link": link}
    with Controller.open("twin", ports=len(demands[0]), **line) as switch:
        path = time_whole_path(switch, Options(completion), DELAY_PS, demands[:3])
    return median(path.link), median(path.controller), median(path.traffic)


def modelled(link, demands, completion, build):
    """The same, from the plan. Paths settle from the moment that their commands arrive."""
    plan, is_timed = schedule(demands[0]), completion == "timer"
    commands = Batch(plan, build, timed=is_timed).commands
    if link == "serial":
        byte_cycles = 10 * Config().cycles_per_bit
        slots = frames.take_slots(bytearray(commands.data), build.path_bits, MAX_BODY_BYTES, 255)
        load = byte_cycles * len(frames.encode_slots(slots, 0, 0))
        write = frames.encode(Frame.WRITE, 0, 0, frames.write_body(Register.PERMIT, 1))
        permit = byte_cycles * len(write)
    else:
        load, permit = STORE_CYCLES * (len(commands) + is_timed * len(plan.table) + 1), STORE_CYCLES
    settling_ps = max(0, DELAY_PS - permit * CLOCK_PS)
    times_ps = (load + permit) * CLOCK_PS, settling_ps, plan.completion_ps - DELAY_PS
    return [time_ps * 1e-12 for time_ps in times_ps]


def show(header, rows):
    print("\n|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")


def microseconds(seconds):
    return f"{seconds * 1e6:,.{int(seconds < 9.95e-6)}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ports", nargs="+", type=int, default=[8, 16, 32, 64])
    parser.add_argument("--simulate", nargs="*", type=int, default=[8], metavar="PORTS")
    parser.add_argument("--links", nargs="+", choices=LINKS, default=list(LINKS))
    parser.add_argument("--samples", type=int, default=41)
    parser.add_argument("--completion", choices=["pins", "timer"], default="pins")
    parser.add_argument(
        "--busy", action="store_true", help="leave out the time that other programs have the core"
    )
    args = parser.parse_args()
    clock = time.thread_time if args.busy else time.perf_counter

    paths, costs = [], []
    for link in args.links:
        for ports in args.ports:
            demands = [layer.matrix for layer in generate(ports, args.samples)]
            (alone, *host), build = host_times(link, demands, args.completion, clock)
            ratios = (f"{seconds / alone:.1f}" for seconds in host)
            costs.append([link, ports, *ratios])
            if ports in args.simulate:
                source, (*far, traffic) = "twin", simulated(link, demands, args.completion)
            else:
                source, (*far, traffic) = "model", modelled(link, demands, args.completion, build)
            parts = alone, host[0] - alone, *far
            paths.append([link, ports, *map(microseconds, [*parts, sum(parts), traffic]), source])
    parts = "Planning", "Encoding", "Link", "Controller", "Whole path", "Traffic lasts"
    show(["Over", "Ports", *parts, "Link and controller from"], paths)
    show(["Over", "Ports", "`submit`", "Log to schedule", "With fetching"], costs)


if __name__ == "__main__":
    main()
