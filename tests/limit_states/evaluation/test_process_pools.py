import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from bayrel._limit_states.evaluation.process_pools import clone_pool


def test_a_clone_has_the_settings_of_the_pool(tmp_path):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(3, context, initializer=os.chdir, initargs=(tmp_path,)) as pool:
        pass
    with clone_pool(pool) as clone:
        assert clone._max_workers == 3
        assert clone._mp_context is context
    with clone_pool(pool, workers=1) as clone:
        assert clone._max_workers == 1
        assert tmp_path.samefile(clone.submit(os.getcwd).result())
