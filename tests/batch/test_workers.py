import os
import signal
import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import psutil
import pytest

from ipmcli.batch.workers import Cancelled, Lost, Worker, in_lanes, next_stage


@pytest.fixture(scope="module")
def worker():
    with closing(Worker(threads=3)) as worker:
        yield worker


def hoard(megabytes, seconds):
    block = b"x" * (megabytes << 20)
    time.sleep(seconds)
    return len(block)


def stages_on_a_shared_clock(folder):
    """Each stage lasts until the watcher has looked three more times."""
    for _ in range(12):
        next_stage()
        began = (folder / "clock").stat().st_size
        while (folder / "clock").stat().st_size < began + 3:
            time.sleep(0.001)
    return "done"


def test_the_process_is_reused_and_has_its_share_of_threads(worker):
    assert worker.call(os.getpid)[0] == worker.call(os.getpid)[0] != os.getpid()
    assert worker.call(partial(os.getenv, "OPENBLAS_NUM_THREADS"))[0] == "3"


@pytest.mark.skipif(not psutil.LINUX, reason="elsewhere memory is only sampled")
def test_peak_memory_belongs_to_one_call(worker):
    large, small = worker.call(partial(hoard, 100, 0))[1], worker.call(int)[1]
    assert 90 < large - small < 120
    with pytest.raises(Lost, match="more than"):
        worker.call(partial(hoard, 100, 0), megabytes=small + 50)


def test_each_stage_has_the_whole_time(worker, tmp_path, monkeypatch):
    """The watcher's clock ticks once per look, and stands still once a stage is 6 ticks old."""
    worker.call(int)
    (clock := tmp_path / "clock").touch()
    first_tick = {}

    def tick():
        now = clock.stat().st_size
        if now < first_tick.setdefault(worker._stage.value, now) + 6:
            os.truncate(clock, now + 1)
        return now

    monkeypatch.setattr("ipmcli.batch.workers.time", SimpleNamespace(monotonic=tick))
    monkeypatch.setattr("ipmcli.batch.workers.POLL_SECONDS", 0.001)
    assert worker.call(partial(stages_on_a_shared_clock, tmp_path), seconds=20)[0] == "done"
    assert clock.stat().st_size > 20


@pytest.mark.parametrize(
    ("function", "limits", "status", "message"),
    [
        (partial(signal.raise_signal, signal.SIGKILL), {}, "error", "crashed .signal 9"),
        (partial(pow, 10, 10**10), {"seconds": 0.1}, "time_limit", "killed after"),
        (partial(hoard, 250, 600), {"megabytes": 200}, "memory_limit", "more than 200 MB"),
    ],
)
def test_a_lost_call_costs_only_itself(worker, function, limits, status, message):
    before = worker.call(os.getpid)[0]
    with pytest.raises(Lost, match=message) as loss:
        worker.call(function, **limits)
    assert loss.value.status == status
    assert not psutil.pid_exists(before)
    assert worker.call(partial(abs, -2))[0] == 2


def test_cancelling_ends_the_process(worker):
    pid = worker.call(os.getpid)[0]
    with pytest.raises(Cancelled):
        worker.call(partial(time.sleep, 600), cancelled=lambda: True)
    assert not psutil.pid_exists(pid)


def test_lanes_take_each_item_once_and_pass_on_errors():
    def lane(items, cancelled):
        return (1 / item for item in items)

    assert sorted(in_lanes(range(1, 100), 3, lane)) == sorted(1 / item for item in range(1, 100))
    with pytest.raises(ZeroDivisionError):
        list(in_lanes(range(100), 3, lane))
