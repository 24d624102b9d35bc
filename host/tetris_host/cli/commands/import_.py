"""Turn a raw trace into labelled demand matrices. Its layout is recognised:

routing  each token's experts: arrays, a record or a row a token, or a server's routed_experts
counts   tokens by rank and expert, in one file or in a file for each rank
totals   tokens by layer and expert, with no senders, as EPLB and SGLang's logical_count have
ranks    a folder with a traffic_<rank>.jsonl for each rank
coflows  the coflow benchmark's format
matrix   bytes already, in any format that `tetris schedule` reads

Where a file can be read in two ways, say what it holds. --axes and --columns take layer, token,
k (a token's experts), expert, count, rank, batch (added up) and step (kept apart).
"""

import argparse
from dataclasses import fields
from typing import get_args

from tetris_scheduler.traffic import import_trace
from tetris_scheduler.traffic.importing.options import Layout, Options, flag, parse_token_bytes

from ..arguments import checked
from ..demands import add_reading_arguments, add_saving_arguments, save_demands
from ..guards import refuse_to_replace
from ..output import note

EXAMPLE = """
tetris import routing.json --ports 8 --experts 8 --token-bytes 8192 -o demand.npy
tetris import stack.npy --axes layer,token,k --ports 8 --token-bytes 8192 -o demand.npy
tetris import logs/ --token-bytes 4KiB -o demand.npy
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("trace", metavar="TRACE", nargs="+", help="files, a folder, or - for standard input")
    add("--ports", "--ranks", type=int, metavar="N", help="ranks, each with a port")
    add("--experts", type=int, metavar="N", help="experts in a layer")
    add(
        "--placement",
        metavar="HOW",
        help="contiguous (the default), round-robin, each expert's rank (0,0,1,1), or a map's file",
    )
    add(
        "--token-bytes",
        type=checked(parse_token_bytes),
        metavar="SIZE",
        help="such as 8192 or 8KiB",
    )
    add("--tokens", type=int, metavar="N", help="take the first N tokens of each layer")
    add("--top-k", type=int, metavar="N", help="for flat lists: the experts that a token has")
    add(
        "--layers",
        type=int,
        metavar="N",
        help="layers in the trace: for flat lists, or to tell an array's axes apart",
    )
    add(
        "--once-per",
        choices=["rank", "expert"],
        help="a token goes once to each rank that holds its experts (the default), or to each one",
    )
    add(
        "--even-senders",
        action="store_true",
        default=None,
        help="for totals: assume that every rank sends an equal share",
    )
    add("--passes", type=int, metavar="N", help="for ranks' logs: take the first N passes")
    add("--layout", choices=get_args(Layout), help="if it is not recognised")
    add_saving_arguments(parser)
    add_reading_arguments(parser)
    parser.set_defaults(unit=None)  # so that one which has no effect can be pointed out


def run(args: argparse.Namespace) -> None:
    refuse_to_replace(args.output, *args.trace, args.placement)
    options = {field.name: getattr(args, field.name) for field in fields(Options)}
    trace, layout, unused = import_trace(*args.trace, **options)
    save_demands(trace.transposed() if args.combine else trace, args)
    ignored = f", on which {', '.join(map(flag, unused))} had no effect" if unused else ""
    note(f"the layout was `{layout}`{ignored}")
    for line in trace.notes:
        note(line)
