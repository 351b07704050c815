"""The one ordered parallel map."""

import threading
from itertools import count, islice

import pytest

from bruchid.abm.parallel import Threads, ordered_map

PATIENCE = 60  # Seconds, spent only if a test is about to fail.


@pytest.mark.parametrize("threads", [2, 5, lambda: 2], ids=["2", "5", "a function"])
def test_answers_come_in_order_though_a_later_one_is_ready_first(threads):
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(PATIENCE)
        if item == 1:
            second_is_done.set()
        return -item

    assert list(ordered_map(work, range(30), threads)) == [-item for item in range(30)]


def test_one_thread_is_the_callers_own():
    assert set(ordered_map(lambda _: threading.get_ident(), range(5), 1)) == {threading.get_ident()}


@pytest.mark.parametrize("threads", [1, 3])
def test_only_a_few_items_are_read_ahead(threads):
    items = count()
    assert list(islice(ordered_map(str, items, threads), 4)) == ["0", "1", "2", "3"]
    assert next(items) <= 4 + 2 * threads


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_comes_after_the_answers_before_it(threads):
    answers = ordered_map(lambda item: 6 // item, [3, 2, 0, 1], threads)
    assert list(islice(answers, 2)) == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(answers)


def test_a_pool_serves_many_maps_and_an_empty_one():
    with Threads(2) as pool:
        assert [list(pool.map(abs, items)) for items in ([-1, 2], [], [-3])] == [[1, 2], [], [3]]
