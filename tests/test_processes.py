import os
from contextlib import closing

import pytest

from serialsim.processes import Pool, WorkerDied


def test_a_worker_answers_sends_news_raises_and_is_replaced_when_it_dies():
    def count_to(send, last):
        for number in range(last):
            print("noise")
            send(number)
        return os.getpid()

    with closing(Pool(1)) as pool:
        heard = []
        first = pool.submit(count_to, 3, listener=heard.append).result()
        assert heard == [0, 1, 2] and first != os.getpid()
        assert isinstance(pool.submit(int, "x").exception(), ValueError)
        assert pool.submit(os.getpid).result() == first
        with pytest.raises(WorkerDied):
            pool.submit(os._exit, 3).result()
        assert pool.submit(os.getpid).result() not in (first, os.getpid())
