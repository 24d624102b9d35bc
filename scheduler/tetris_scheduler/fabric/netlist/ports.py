"""Which of a netlist's own ports are the inputs and the outputs, and how they are numbered."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ...errors import InputError
from ..wiring import MAX_PORTS
from .cells import Pin
from .flatten import Flat
from .names import Kind, kind_of, listing, natural, number_in, sides
from .options import Options
from .parts import Parts

_CURE = "list them in order with --input-ports and --output-ports"


def port_ends(flat: Flat, parts: Parts) -> dict[str, Pin | str | None]:
    """Where light from each port arrives. A fibre coupler with one side open counts as a port."""
    ends = {name: parts.enter(pin) for name, pin in flat.ports.items()}
    uses = Counter(pin.instance for pin in flat.peers)
    for pin in flat.peers:
        fibre = kind_of(flat.instances[pin.instance].component) is Kind.FIBRE
        if fibre and uses[pin.instance] == 1 and pin.instance not in parts.switches:
            ends.setdefault(pin.instance, parts.follow(pin))
    return ends


def inputs_and_outputs(
    ends: Mapping[str, Pin | str | None], flat: Flat, parts: Parts, options: Options
) -> tuple[Sequence[str], Sequence[str]]:
    inputs: Sequence[str] = options.input_ports
    outputs: Sequence[str] = options.output_ports
    if not inputs:
        inputs, outputs = sides(flat.ports or ends)
        if not inputs:
            raise _unnamed(ends, parts)
    if len(inputs) != len(outputs):
        raise InputError(
            f"a fabric has as many inputs as outputs, but here are {len(inputs)} "
            f"({listing(inputs)}) and {len(outputs)} ({listing(outputs)}): {_CURE}"
        )
    if not 2 <= len(inputs) <= MAX_PORTS:
        raise InputError(f"a fabric has from 2 to {MAX_PORTS} ports, not {len(inputs)}")
    for name, uses in Counter([*inputs, *outputs]).items():
        if name not in ends:
            raise InputError(f"there is no optical port {name}, only {listing(ends) or 'none'}")
        if uses > 1:
            raise InputError(f"port {name} is listed twice")
        if not isinstance(ends[name], Pin):
            raise InputError(f"port {name} meets no switch, and every port must")
    if not options.input_ports:
        _refuse_gaps(inputs)
        _refuse_gaps(outputs)
    return inputs, outputs


def span(names: Sequence[str]) -> str:
    """Port names as `--input-ports` takes them: `in0..in3` if they count up or down, or a list."""
    first, last = number_in(names[0]), number_in(names[-1])
    if first is not None and last is not None and len(names) > 2:
        stem, step = names[0].removesuffix(str(first)), 1 if first < last else -1
        if list(names) == [f"{stem}{first + step * at}" for at in range(len(names))]:
            return f"{names[0]}..{names[-1]}"
    return ",".join(names)


def _refuse_gaps(names: Sequence[str]) -> None:
    numbers = [number for name in names if (number := number_in(name)) is not None]
    if len(numbers) == len(names):
        for at in range(1, len(names)):
            if numbers[at] != numbers[0] + at:
                raise InputError(
                    f"{names[at]} follows {names[at - 1]}, so it could be port {at} by its place "
                    f"or have its own number: {_CURE}"
                )


def _unnamed(ends: Mapping[str, Pin | str | None], parts: Parts) -> InputError:
    """The error for ports such as o1 to oN: the wiring shows their sides, but not their order."""
    near: list[str] = []
    far: list[str] = []
    for name in natural(ends):
        if isinstance(pin := ends[name], Pin):
            entering = any(pin.port == first for first, _ in parts.switches[pin.instance].lanes)
            (near if entering else far).append(name)
    if not near and not far:
        return InputError('the netlist needs "ports" that lead to its switches')
    if len(near) != len(far):
        return InputError(f"cannot tell the inputs among the ports {listing(near + far)}: {_CURE}")
    return InputError(
        "the ports' names do not give their numbers. If they run clockwise, as gdsfactory's do, "
        f"give --input-ports {span(near[::-1])} --output-ports {span(far)}; if both sides count "
        f"the same way, --input-ports {span(near)} --output-ports {span(far)}"
    )
