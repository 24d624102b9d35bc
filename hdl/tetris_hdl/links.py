"""What `tetris verilog` writes: the controller behind a link, or the endpoint core."""

import re

from tetris_scheduler import InputError

from .config import Config
from .endpoint import Endpoint
from .export import check_module_name, to_verilog
from .pcie.controller import AxiController, PcieController
from .serial.controller import SerialController

LINKS = {"serial": SerialController, "pcie": PcieController, "axi": AxiController}
DEFAULT_WIDTH, MAX_WIDTH = 64, 4096


def controller_verilog(config: Config, link: str = "serial", module: str | None = None) -> str:
    """One Verilog module, by default `tetris_controller`."""
    check_module_name(module := "tetris_controller" if module is None else module)
    if link not in LINKS:
        raise InputError(f"the link is one of {', '.join(LINKS)}, not {link!r:.40}")
    fabric = config.fabric
    # The name goes in a comment. Tools obey some, such as `synthesis translate_off`, so no spaces.
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", fabric.name)
    return (
        f"// A tetris-ocs controller. Written by `tetris verilog --link {link}`: do not edit.\n"
        f"// fabric={name}, elements={fabric.elements}, wiring={fabric.digest.hex():.16}\n"
        f"// {config.parameters()}\n"
        f"// `clk` must run at {config.clock_hz} Hz. `rst` is synchronous and active high.\n"
        + to_verilog(LINKS[link](config), module)
    )


def endpoint_verilog(width: int | None = None, module: str | None = None) -> str:
    """One Verilog module, by default `tetris_endpoint`, for a stream of `width` bits."""
    check_module_name(module := "tetris_endpoint" if module is None else module)
    width = DEFAULT_WIDTH if width is None else width
    if not 8 <= width <= MAX_WIDTH or width % 8:
        raise InputError(
            f"the stream's width must be a multiple of 8 from 8 to {MAX_WIDTH} bits, not {width}"
        )
    return (
        f"// A tetris-ocs endpoint. Written by `tetris verilog --endpoint --width {width}`: "
        "do not edit.\n"
        "// `clk` is the stream's clock. `rst` is synchronous and active high.\n"
        + to_verilog(Endpoint(width), module)
    )
