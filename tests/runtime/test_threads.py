import threading

from solver.runtime.threads import THREADS, in_parallel


def test_work_on_the_pool_may_ask_for_the_pool():
    assert in_parallel(lambda n: in_parallel(abs, [-n, n]), [1, 2, 3]) == [[1, 1], [2, 2], [3, 3]]


def test_one_runs_work_does_not_queue_behind_anothers():
    everyone = threading.Barrier(2 * THREADS, timeout=30)
    other = threading.Thread(target=in_parallel, args=(lambda _: everyone.wait(), range(THREADS)))
    other.start()
    assert len(set(in_parallel(lambda _: everyone.wait(), range(THREADS)))) == THREADS
    other.join()
