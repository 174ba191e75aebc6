import multiprocessing
import os
import sys
import threading
import time

import numpy  # noqa: F401  (it loads the BLAS whose threads are counted)
import threadpoolctl

from sordor_nmr.support.parallel import _processes, abandoned, one_blas_thread, run_all, workers


def test_threads_keep_the_order_and_learn_when_they_are_abandoned():
    began, ended = threading.Event(), threading.Event()

    def until_abandoned():
        began.set()
        while not abandoned():
            ended.wait(0.01)
        ended.set()

    with workers(2, threads=True) as pool:
        assert list(run_all(pool, abs, range(-20, 0), in_order=True)) == list(
            enumerate(range(20, 0, -1))
        )
        pool.submit(until_abandoned)
        assert began.wait(30) and not ended.is_set()
    assert ended.wait(30) and not abandoned()


def test_the_caller_s_blas_threads_come_back_after_runs_that_overlap():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before


def test_processes_start_only_with_the_first_task():
    before = len(multiprocessing.active_children())
    with workers(2) as executor:
        assert len(multiprocessing.active_children()) == before
        assert executor.submit(abs, -3).result() == 3
        assert len(multiprocessing.active_children()) == before + 2


def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    def grow(megabytes):
        sys.kept = b"x" * megabytes * 10**6
        time.sleep(1.1 * bool(megabytes))  # loky looks once a second
        return os.getpid()

    with _processes(1) as pool:
        _, (_, grown), (_, fresh) = run_all(pool, grow, [0, 400, 0], in_order=True)
    assert grown != fresh and not recwarn.list
