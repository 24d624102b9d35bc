"""Where a sweep's trials run: in this process, on this machine's cores, or on a Dask cluster."""

import importlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from ..errors import InputError, TetrisError
from ..kernel.library import has_kernel
from .results import Result
from .trials import Trial

#: Runs trials, and gives the results of each as soon as it has finished.
Runner = Callable[[Iterable[Trial]], Iterator[list[Result]]]

_CONNECT_S = 10
#: Windows can wait on at most 61 processes. It also sees Ctrl-C only between waits, so they are
#: short.
_WINDOWS_JOBS, _WAIT_S = 61, 0.2


@contextmanager
def local(jobs: int) -> Iterator[Runner]:
    has_kernel()  # build the kernel, or warn that it is missing, once and not in each worker
    if jobs == 1:
        yield partial(map, _run)
        return
    # Forking is unsafe once there are threads, and NumPy and the progress bar start some.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    jobs = min(jobs, _WINDOWS_JOBS) if sys.platform == "win32" else jobs
    pool = ProcessPoolExecutor(jobs, context, _end_with_parent, (lifeline,))

    def submit(trial: Trial) -> Future[list[Result]]:
        with _interrupts_blocked():
            return pool.submit(_run, trial)

    with pool, lifeline, held:  # `held` closes first, so the pool never waits for a long trial
        yield partial(_as_finished, submit, 4 * jobs)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT. A worker started meanwhile inherits that, so Ctrl-C cannot hit its start-up."""
    with ExitStack() as stack:
        if sys.platform != "win32" and hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


@contextmanager
def cluster(address: str) -> Iterator[Runner]:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("a cluster needs Dask: pip install '.[cluster]' in the checkout") from None
    try:
        distributed.comm.get_address_host_port(address)
    except ValueError as error:
        raise InputError(f"{address!r} is no Dask address: write it as tcp://HOST:8786") from error
    with ExitStack() as stack:
        # Dask logs a lost connection with tracebacks, and we report it in one line.
        for logger in map(logging.getLogger, ["distributed.client", "tornado.application"]):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except OSError as error:
            raise TetrisError(f"no Dask scheduler answers at {address}: is it running?") from error
        stack.callback(client.close)
        # Enough to keep every thread busy, and to let a cluster that scales see the backlog.
        window = 256 + 4 * sum(client.nthreads().values())
        yield partial(_as_finished, partial(client.get_executor(pure=False).submit, _run), window)


def _as_finished(
    submit: Callable[[Trial], Future[list[Result]]], window: int, trials: Iterable[Trial]
) -> Iterator[list[Result]]:
    waiting, running = iter(trials), set[Future[list[Result]]]()
    try:
        while running := running | set(map(submit, islice(waiting, window - len(running)))):
            finished, running = wait(running, _WAIT_S, return_when=FIRST_COMPLETED)
            for future in finished:
                yield future.result()
    except TetrisError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
        raise TetrisError(f"a worker was lost ({cause:.200}); the same command resumes") from error


def _run(trial: Trial) -> list[Result]:
    return list(trial.results())


def _end_with_parent(lifeline: Any) -> None:
    """Make a worker exit with its parent, even one that is killed. Only the parent takes Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(OSError):  # on Windows, a pipe's end comes as an error
            lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
