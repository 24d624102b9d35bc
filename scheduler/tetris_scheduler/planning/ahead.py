"""Working ahead of a consumer, on threads and in bounded memory."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Handing work to a thread costs more than planning 8 ports, so quick items go in batches.
_BATCH_SECONDS = 2e-3
_MOST_IN_BATCH = 64


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class _Batch(Generic[T, R]):
    items: list[T] = field(default_factory=list)
    results: list[R] = field(default_factory=list)
    error: Exception | None = None  # raised after the results are yielded
    seconds: float = 0


def map_ahead(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map`, with the next few results under way while the caller uses this one.

    Results come in order, and so does an error. With one thread, the calls are in order too.
    """
    source, size, wanted = iter(items), 1, True
    pool = ThreadPoolExecutor(threads, thread_name_prefix="tetris-plan")
    pending: deque[Future[_Batch[T, R]]] = deque()

    def work(batch: _Batch[T, R]) -> _Batch[T, R]:
        begin = time.thread_time()
        try:
            batch.results.extend(function(item) for item in batch.items if wanted)
        except Exception as error:
            batch.error = error
        batch.seconds = time.thread_time() - begin
        return batch

    def submit() -> bool:
        batch: _Batch[T, R] = _Batch()
        try:
            batch.items.extend(islice(source, size))
        except Exception as error:
            batch.error = error
        more = len(batch.items) == size
        pending.append(pool.submit(work, batch))
        return more

    try:
        more = True
        while more or pending:
            while more and len(pending) <= 2 * threads:
                more = submit()
            batch = pending.popleft().result()
            yield from batch.results
            if batch.error:
                raise batch.error
            fitting = int(len(batch.items) * _BATCH_SECONDS / (batch.seconds or _BATCH_SECONDS))
            size = max(1, min(fitting, 2 * size, _MOST_IN_BATCH))
    finally:
        wanted = False
        pool.shutdown(wait=False, cancel_futures=True)
