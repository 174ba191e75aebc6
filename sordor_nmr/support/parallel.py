"""Running independent tasks on threads, processes or a dask cluster."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

from sordor_nmr.support.errors import InputError, arg, check_range
from sordor_nmr.support.progress import ctrl_c_ignored

Task = TypeVar("Task")
Returned = TypeVar("Returned")

GC_THRESHOLD = 1_000_000
"""The libraries create very many long-lived objects, which are not worth scanning as they load."""

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


_own = threading.local()
_blas_guard, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since our matrices are too small for more. The limit is the whole
    process's, so it is shared.

    The caller's own comes back when the last thread that is in here leaves.
    """
    from threadpoolctl import threadpool_limits

    global _blas_users
    with _blas_guard:
        if not _blas_users:
            _blas_limit.enter_context(threadpool_limits(1))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_guard:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def abandoned() -> bool:
    """Tell whether this thread's pool has closed. A thread cannot be killed, so it has to ask."""
    closed = getattr(_own, "closed", None)
    return closed is not None and closed.is_set()


def cores() -> int:
    """Count the cores that this process may use."""
    import loky

    return int(loky.cpu_count())


@contextmanager
def workers(
    jobs: int | None = None, scheduler: str | None = None, threads: bool = False
) -> Iterator[Executor | None]:
    """Open an executor, or give None where the work stays in this thread. By default all cores are
    used.

    `threads` start at once and share the compiled code, but suit only work that frees the GIL.
    """
    if scheduler is not None:
        if jobs is not None:
            raise InputError(f"give {arg('jobs')} or {arg('scheduler')}, not both")
        with _cluster(scheduler) as executor:
            yield executor
        return
    count = cores() if jobs is None else int(check_range(arg("jobs"), jobs, 1, 256))
    if count == 1:
        yield None
        return
    if threads:
        with _threads(count) as executor:
            yield executor
        return
    with _processes(count) as executor:
        yield executor


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    import loky  # unlike the standard pool, it needs no `if __name__` guard in users' scripts

    class Pool(loky.ProcessPoolExecutor):
        """Its workers start with the first task, which may never come."""

        tasks_ahead, has_started = 4 * count, False

        def submit(self, *task: Any, **named: Any) -> Any:
            if not self.has_started:
                with ctrl_c_ignored():  # workers inherit this, so only the parent reacts
                    self.has_started = bool(super().submit(int))
            return super().submit(*task, **named)

    # Compiling the kernels makes a worker grow, so loky replaces it and warns of a leak.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", module=r"loky\.")
    pool = Pool(count, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_BLAS_THREAD)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def run_apart(
    function: Callable[[Task], Returned], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[int, Returned | None], None, None]:
    """Yield (index, result) as tasks finish, with None for one whose process was killed.

    Each of the `jobs` processes is a pool by itself, since a pool dies with any of its workers.
    """
    if check_range(arg("jobs"), jobs, 1, 256) == 1:
        yield from enumerate(map(function, tasks))
        return
    waiting = enumerate(tasks)
    running: dict[Future[Returned], tuple[int, Executor]] = {}
    with ExitStack() as pools:

        def start_next(pool: Executor | None) -> None:
            for index, task in islice(waiting, 1):
                try:
                    pool = pool or pools.enter_context(_processes(1))
                    future = pool.submit(function, task)
                except BrokenExecutor:
                    pool = pools.enter_context(_processes(1))
                    future = pool.submit(function, task)
                running[future] = index, pool

        for _ in range(jobs):
            start_next(None)
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            index, pool = running.pop(future)
            start_next(pool)
            was_killed = isinstance(future.exception(), BrokenExecutor)
            yield index, None if was_killed else future.result()


def cluster_threads(executor: Executor | None) -> int:
    """Count the tasks that the cluster behind `executor` runs at once, or 0 for local workers."""
    return getattr(executor, "cluster_threads", 0)


def run_all(
    executor: Executor | None,
    function: Callable[[Task], Returned],
    tasks: Sequence[Task],
    in_order: bool = False,
) -> Iterator[tuple[int, Returned]]:
    """Yield (index, result) as tasks finish, or in their order. The caller may leave early."""
    if executor is None:
        yield from enumerate(map(function, tasks))
        return
    # Tasks are handed over a few at a time and never cancelled, which loky's shutdown cannot bear.
    waiting = enumerate(tasks)
    pending: dict[Future[Returned], int] = {}

    def hand_over(count: int) -> None:
        pending.update({executor.submit(function, task): k for k, task in islice(waiting, count)})

    hand_over(getattr(executor, "tasks_ahead", len(tasks)))
    while pending:
        first = next(iter(pending))
        future = first if in_order else wait(pending, return_when=FIRST_COMPLETED).done.pop()
        yield pending.pop(future), future.result()
        hand_over(1)


@contextmanager
def _threads(count: int) -> Iterator[Executor]:
    closed = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_own, "closed", closed))
    pool.tasks_ahead = 4 * count  # type: ignore[attr-defined]
    try:
        yield pool
    finally:
        closed.set()
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        message = 'needs dask: install with the extra, ".[cluster]"'
        raise InputError(f"{arg('scheduler')} {message}") from None
    try:
        client = Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{arg('scheduler')}: cannot reach {address}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)
        executor.cluster_threads = sum(client.nthreads().values())
        yield executor


def _start_worker(parent: int) -> None:
    """Prepare a worker. A killed parent cannot stop its workers, so they watch for that."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    gc.set_threshold(GC_THRESHOLD)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
