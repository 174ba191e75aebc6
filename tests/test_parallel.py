import threading

from sordor_nmr.parallel import abandoned, run_all, workers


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
