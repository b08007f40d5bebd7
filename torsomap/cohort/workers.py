"""Running tasks on this machine's cores or on a Dask cluster. Both yield each task with its error, as it ends."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any

from torsomap.cohort.tasks import Task, perform
from torsomap_core.errors import InputError

_CONNECT_LIMIT_S = 10
_DIED = "its worker died; the machine may be out of memory, or a script may lack `if __name__ == '__main__':`"

Outcomes = Generator[tuple[Task, str], None, None]


def on_local_cores(tasks: Sequence[Task], jobs: int | None) -> Outcomes:
    """Each worker has a pool to itself, so that one that is killed takes no other recording with it."""
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    waiting = deque(tasks)
    running: dict[Future[str], tuple[Task, ProcessPoolExecutor]] = {}
    pools: list[ProcessPoolExecutor] = []

    def start_next(pool: ProcessPoolExecutor | None) -> None:
        if waiting:
            if pool is None:
                pools.append(pool := ProcessPoolExecutor(1, context, _end_with_parent, (lifeline,)))
            task = waiting.popleft()
            running[pool.submit(perform, task)] = (task, pool)

    try:
        for _ in range(jobs or _core_count()):
            start_next(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                start_next(None if died else pool)
                yield task, _DIED if died else future.result()
    finally:
        held_end.close()
        for pool in pools:
            pool.shutdown()
        lifeline.close()


def on_cluster(tasks: Sequence[Task], scheduler: str) -> Outcomes:
    """The workers need torsomap, and the same paths as this machine. Dask gives a dead worker's tasks to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install torsomap with its extra: pip install '.[cluster]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=_CONNECT_LIMIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check its address.") from None
    with client:
        futures = {client.submit(perform, task, pure=False): task for task in tasks}
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                error_text = future.result()
            except Exception as error:  # it killed every worker it was given to, or the scheduler is gone
                error_text = f"the cluster gave up on it: {error!r}"
            yield futures[future], error_text


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent(lifeline: Connection) -> None:
    """Ctrl-C is the parent's to handle; when it closes its end of the pipe, or dies, this worker goes at once."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
