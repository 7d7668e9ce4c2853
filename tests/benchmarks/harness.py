"""One thread, CPU time, and the test helpers on the path. Import this first."""

import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENTURNS_NUM_THREADS"), "1"))
sys.path.insert(0, str(Path(__file__).parents[1]))
warnings.simplefilter("ignore")
os.environ["TQDM_DISABLE"] = "1"


def timed(run, repeats=1):
    """The median CPU time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = run()
        times.append(time.process_time() - start)
    return sorted(times)[repeats // 2], result
