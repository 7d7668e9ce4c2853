"""Limit states for other processes to run. Each call is logged in the file that CALL_LOG names."""

import os
import signal
import sys
import time
from pathlib import Path

import bayrel as br


def logged(a, b, k):
    with Path(os.environ["CALL_LOG"]).open("a") as log:
        print(repr((float(a), float(b), float(k))), file=log)
    return k - 0.6 * a - 0.8 * b


def calls():
    return Path(os.environ["CALL_LOG"]).read_text().splitlines()


def dies_once(a, b, k):
    marker = Path(os.environ["CALL_LOG"]).with_suffix(".died")
    value = logged(a, b, k)
    if len(calls()) > 20 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return value


def troubled(a, b, k):
    if k == 2:
        raise RuntimeError("mesh failed")
    if k == 3:
        time.sleep(30)
    if k == 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return k - 0.6 * a - 0.8 * b


if __name__ == "__main__":
    normal = br.Normal(mean=0, sd=1)
    g = br.LimitState(dies_once, cache=sys.argv[1])
    print(float(br.form(g, br.Inputs({"a": normal, "b": normal, "k": 3.0}), search=False)["beta"]))
