"""Runs the equations' kernels side by side. Each writes its own rows, so sums stay repeatable."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
#: Below this many unknowns, waking a thread costs more than it saves.
WORTH_THREADS = 20_000


def thread_count() -> int:
    """OMP_NUM_THREADS, which PARDISO follows too, or else the cores that this process may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    # Keyed by process, because a pool's threads do not survive a fork.
    return ThreadPoolExecutor(helpers, thread_name_prefix="sfepy_fatigue")


@functools.cache
def _numpy_blas() -> Any:
    return ThreadpoolController().select(internal_api="openblas")


def serial_blas() -> Any:
    """A context without NumPy's own threads, which spin on the cores that the kernels need."""
    return _numpy_blas().limit(limits=1)


def for_each(
    work: Callable[[Item], object],
    items: Sequence[Item],
    size: int,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """The calling thread runs `meanwhile` before it joins in."""
    pending = iter(items)

    def drain() -> None:
        for item in pending:
            work(item)

    helpers = thread_count() - 1 if size >= WORTH_THREADS else 0
    spare = len(items) - (meanwhile is None)
    running = [_pool(os.getpid(), helpers).submit(drain) for _ in range(min(helpers, spare))]
    try:
        if meanwhile is not None:
            meanwhile()
        drain()
    finally:
        for helper in running:
            if not helper.cancel():
                helper.result()
