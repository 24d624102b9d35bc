"""The check of the grant and done pins, with a jumper from each grant to its own done."""

import numpy as np

from tetris_hdl.protocol import Mode, Register

from ...driver.controller import Controller
from .outcomes import Failed
from .runs import plan_for


def check_pins(controller: Controller, delay: float) -> str:
    """Raise one grant at a time, and see which done pins follow it up and down."""
    device = controller.device
    device.restart(Mode.DONE_PINS, 1)
    high = device.ports_in(Register.SPURIOUS)
    faults = [f"done[{port}] is high while every grant is low" for port in high]

    reachable = controller.fabric.reachable(controller.stuck)
    ports = [port for port in range(controller.ports) if reachable[port].any()]
    for port in ports:
        if port not in high:
            faults += _try_port(controller, port, int(reachable[port].argmax()), delay, high)
    if faults:
        raise Failed("; ".join(faults) + ": check those wires, and each pin's polarity")
    return f"on {len(ports)} of {controller.ports} ports, done follows its own grant and no other"


def _try_port(
    controller: Controller, port: int, dst: int, delay: float, high: list[int]
) -> list[str]:
    device = controller.device
    device.halt()
    if controller.endpoints:  # such as the twin's: one that has a byte to send acts as a jumper
        one_byte = np.zeros((controller.ports,) * 2, int)
        one_byte[port, dst] = 1
        controller.endpoints.clear()
        controller.endpoints.load(plan_for(controller, one_byte, delay), [1])
    controller.connect([(port, dst)], delay=delay)

    # When DONE_PINS is turned on, a done pin that is already high counts as rising. That ends its
    # port's circuit if there is one, and otherwise marks the port as spurious. So turn it on twice:
    # first to drop the grant, and then to see whether the done pin has fallen with it.
    mode = device.mode()
    for heed in Mode.DONE_PINS, 0, Mode.DONE_PINS:
        device.write(Register.MODE, mode | heed)
        device.status()  # a round trip is time enough for the pins

    faults = [
        f"done[{port}] does not fall with grant[{port}]"
        if other == port
        else f"grant[{port}] reaches done[{other}]"
        for other in device.ports_in(Register.SPURIOUS)
        if other not in high
    ]
    if port in device.ports_in(Register.GRANTED):
        faults.append(f"grant[{port}] does not reach done[{port}]")
    return faults
