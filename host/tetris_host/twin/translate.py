"""From RTLIL to C++ that compiles quickly and skips what is idle.

CXXRTL writes a cycle as one long function. The time that g++ needs grows much faster than a
function's length, and most of a controller is idle in most cycles. So the statements are split,
unchanged, into short groups, and a group runs only after something that it reads has changed.

Rewriting CXXRTL's output ties the twin to Yosys 0.50. Verilator would need no rewriting, but its
twin runs slower: benchmarks/simulators.py compares the two.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from .cxxrtl import Design, Statement, compile_design

OPERATIONS_PER_GROUP = 60
GROUPS_PER_FILE = 150
#: The time that g++ takes to read a struct grows as the square of its size.
MEMBERS_PER_STRUCT = 1000


def translate(rtlil: str, folder: Path) -> list[Path]:
    """Write `gateware.hpp`, whose `p_twin::tick()` runs one cycle, and return its sources."""
    design = compile_design(rtlil, folder)
    groups = list(_groups(_by_locality(design)))
    readers = defaultdict(set)
    for index, group in enumerate(groups):
        for statement in group:
            for name in statement.reads:
                readers[name].add(index)

    members = [f"{v.type} {name}{v.initialiser};" for name, v in design.variables.items()]

    def wake_on_change(name: str, but: int | None = None) -> str:
        if design.variables[name].is_state:
            return f"\tif (latch({name})) {{ {_wake(readers[name])}}}\n"
        if not (others := readers[name] - {but}):
            return ""
        # A value that is written in parts has a copy for each group that writes it.
        members.append(f"{design.variables[name].type} seen_{but}_{name};")
        return f"\tif (follow(seen_{but}_{name}, {name})) {{ {_wake(others)}}}\n"

    functions = {}
    for index, group in enumerate(groups):
        written = sorted({name for statement in group for name in statement.writes})
        state = [name for name in written if design.variables[name].is_state]
        functions[f"evaluate_{index}"] = "".join(statement.text for statement in group) + "".join(
            wake_on_change(name, but=index) for name in written if name not in state
        )
        functions[f"commit_{index}"] = "".join(map(wake_on_change, state))
    inputs = [name for name, variable in design.variables.items() if variable.is_input]
    functions["sample_inputs"] = "".join(map(wake_on_change, inputs))

    resets = range(0, len(design.reset), OPERATIONS_PER_GROUP)
    for first in resets:
        functions[f"reset_{first}"] = "".join(design.reset[first : first + OPERATIONS_PER_GROUP])
    methods = [f"void {name}();" for name in functions]
    methods.append(f"p_twin() {{ {''.join(f'reset_{first}(); ' for first in resets)}}}")

    base = f"Clocked<p_twin, {len(groups)}>"
    table = (f"\t{{&p_twin::evaluate_{i}, &p_twin::commit_{i}}},\n" for i in range(len(groups)))
    parts = {
        f"State{i}": members[i : i + MEMBERS_PER_STRUCT]
        for i in range(0, len(members), MEMBERS_PER_STRUCT)
    }
    (folder / "gateware.hpp").write_text(
        '#include "design.hpp"\n'
        + "".join(_struct(name, part) for name, part in parts.items())
        + _struct(f"p_twin : {', '.join([base, *parts])}", methods)
        + f"template <> const {base}::Group {base}::groups[{len(groups)}];\n"
    )
    definitions = [f"void p_twin::{name}() {{\n{body}}}\n" for name, body in functions.items()]
    definitions.append(
        f"template <> const {base}::Group {base}::groups[{len(groups)}] = {{\n{''.join(table)}}};\n"
    )
    return _write_sources(definitions, folder)


def _by_locality(design: Design) -> list[Statement]:
    """Sort the statements by the names that they write, but each after those that it reads from.

    Names follow the design's hierarchy, so neighbours then tend to be busy at the same time.
    """
    writers = defaultdict(list)
    for statement in design.statements:
        for name in statement.writes:
            if not design.variables[name].is_state:
                writers[name].append(statement)

    ordered: dict[Statement, None] = {}

    def place(statement: Statement) -> None:
        if statement not in ordered:
            for name in sorted(statement.reads):
                for writer in writers[name]:
                    place(writer)
            ordered[statement] = None

    passed_on = {name for s in design.statements for name in s.reads if name in writers}
    results = [s for s in design.statements if not s.writes <= passed_on]
    for statement in sorted(results, key=lambda s: min(s.writes).removeprefix("memory_")):
        place(statement)
    return list(ordered)


def _groups(statements: Iterable[Statement]) -> Iterator[list[Statement]]:
    group, operations = [], 0
    for statement in statements:
        group.append(statement)
        operations += statement.text.count("(") + 1
        if operations >= OPERATIONS_PER_GROUP:
            yield group
            group, operations = [], 0
    yield group


def _struct(head: str, members: list[str]) -> str:
    return f"struct {head} {{\n" + "".join(f"\t{member}\n" for member in members) + "};\n"


def _wake(groups: Iterable[int]) -> str:
    masks: defaultdict[int, int] = defaultdict(int)
    for group in groups:
        masks[group // 64] |= 1 << group % 64
    return "".join(f"awake[{word}] |= {mask:#x}ull; " for word, mask in sorted(masks.items()))


def _write_sources(definitions: list[str], folder: Path) -> list[Path]:
    sources: list[Path] = []
    for first in range(0, len(definitions), 2 * GROUPS_PER_FILE):
        sources.append(folder / f"gateware_{len(sources)}.cpp")
        text = "".join(definitions[first : first + 2 * GROUPS_PER_FILE])
        sources[-1].write_text(f'#include "gateware.hpp"\n{text}')
    return sources
