"""The `tetris` command. A subcommand's module is imported only when it is the one asked for.

A module in `commands` has a docstring for its help, an `EXAMPLE`, `add_arguments(parser)` and
`run(args)`. It reports failure by raising `TetrisError`, or `InputError` for bad input.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

__all__ = ["main"]

COMMANDS = {
    "demo": "run synthetic traffic through the simulated board, and draw it",
    "generate": "make synthetic Mixture-of-Experts traffic",
    "import": "turn a routing or coflow trace into demand matrices",
    "fabric": "describe a fabric, or turn a netlist into a fabric file",
    "schedule": "plan a schedule for each demand matrix",
    "check": "validate schedules, planned or measured",
    "export": "save schedules as CSV, by circuit or by change of an element",
    "compare": "set schedulers side by side on one demand",
    "sweep": "compare schedulers across bandwidths, delays and port counts",
    "plot": "draw a schedule, a fabric, a demand or a sweep",
    "run": "play schedules on a board or the twin, and measure them",
    "twin": "serve a simulated board to other programs",
    "latency": "measure how quickly a controller reacts",
    "selftest": "check a bare board: its link, clock, queues, DACs and pins",
    "status": "show a controller's build, state and circuits",
    "connect": "set up circuits by hand",
    "disconnect": "take circuits down",
    "abort": "drop every grant and empty the queues",
    "serve": "make a board or the twin a SCPI instrument",
    "calibrate": "find each element's bar and cross voltages",
    "verilog": "write the gateware out as Verilog",
    "build": "make a bitstream for a board",
    "flash": "load a bitstream into a board",
}
EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_BROKEN_PIPE = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_BAD_INPUT, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    for stream in sys.stdout, sys.stderr:
        # On Windows a pipe takes only a legacy code page, which lacks much that a label may hold.
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="backslashreplace")
    try:
        name = _top_parser().parse_args(argv[:1] or ["--help"]).command
        return _run(name, argv[1:])
    except KeyboardInterrupt as interrupt:
        print(f"tetris: {str(interrupt) or 'interrupted'}", file=sys.stderr)
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE


def _top_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:12}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="tetris",
        usage="tetris COMMAND [options]",
        description=f"Plan traffic for a photonic switch, and drive it.\n\n{listing}",
        epilog="example:\n  tetris demo\n  tetris run --help\n  tetris --version",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", metavar="COMMAND", choices=COMMANDS, help="one of the above")
    if "--version" in sys.argv:  # the metadata costs more to import than all the rest
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("tetris-ocs"))
    return parser


def _run(name: str, argv: Sequence[str]) -> int:
    from tetris_scheduler import InputError, TetrisError

    module = importlib.import_module(f".commands.{name.replace('import', 'import_')}", __name__)
    examples = "\n".join(f"  {line}" for line in module.EXAMPLE.strip().splitlines())
    parser = _Parser(
        prog=f"tetris {name}",
        description=module.__doc__,
        epilog=f"example:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break as soon as a like-named option is added
    )
    module.add_arguments(parser)
    try:
        with _as_a_command(name):
            module.run(parser.parse_intermixed_args(argv))
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except (TetrisError, OSError) as error:
        print(f"tetris {name}: {_describe(error)}", file=sys.stderr)
        return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    return 0


@contextmanager
def _as_a_command(name: str) -> Iterator[None]:
    """Show the driver's warnings, and treat a request to terminate as Ctrl-C."""
    import logging

    from ..driver.interrupts import stopping_as_interrupt

    logger, handler = logging.getLogger("tetris_host"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"tetris {name}: %(message)s"))
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with stopping_as_interrupt():
            yield
    finally:
        logger.removeHandler(handler)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
