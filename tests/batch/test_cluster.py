"""A real Dask scheduler and two workers on loopback, in a folder where the models' paths lead nowhere."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.cli.support import diet, eventually, gone, invoke, process, saved_rows, write

distributed = pytest.importorskip("distributed")

MODELS = 12


def solver_processes(dask_worker, nanny):
    parents = psutil.Process(dask_worker.pid).children() if nanny else [psutil.Process(dask_worker.pid)]
    children = [child for parent in parents for child in parent.children()]
    with suppress(psutil.Error):
        return [child for child in children if "spawn_main" in " ".join(child.cmdline())]
    return solver_processes(dask_worker, nanny)  # one ended meanwhile


def test_no_row_is_lost_or_doubled_when_a_worker_dies(tmp_path):
    client, cluster = tmp_path / "client", tmp_path / "cluster"
    for number in range(MODELS):
        write(client / f"models/m{number:02}.mps", diet(need=number))
    write(client / "models/none.mps", diet(budget=1))
    write(client / "models/broken.mps", "not a model\n")
    cluster.mkdir()
    results, contact = client / "r.csv", cluster / "scheduler.json"

    with ExitStack() as stack:

        def dask(*arguments):
            loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            flags = (*loopback, "--scheduler-file", contact)
            return stack.enter_context(process(*arguments, *flags, module="dask", cwd=cluster, **quiet))

        dask("scheduler", "--port", "0")
        worker = ("worker", "--nthreads", "1", "--local-directory", cluster)
        victim, survivor = dask(*worker, "--no-nanny"), dask(*worker)
        eventually(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]

        # A worker has a solver process only once it has a task. Stopped there, it holds that task for good.
        batch = stack.enter_context(
            process(
                "batch", "models", "-o", results, "--solutions", "out", "--scheduler", address, cwd=client
            )
        )
        os.kill((held := eventually(lambda: solver_processes(victim, nanny=False)))[-1].pid, signal.SIGSTOP)
        eventually(lambda: len(saved_rows(results)) >= 4)
        assert batch.poll() is None
        os.killpg(victim.pid, signal.SIGKILL)
        assert "Traceback" not in batch.communicate()[1]
        assert eventually(lambda: all(map(gone, held)))
        assert eventually(lambda: not solver_processes(survivor, nanny=True))

    assert batch.returncode == 6
    broken, *solved, none = sorted(saved_rows(results), key=lambda row: row["name"])
    assert [(row["name"], row["status"]) for row in solved] == [
        (f"m{n:02}.mps", "optimal") for n in range(MODELS)
    ]
    assert [float(row["objective"]) for row in solved] == pytest.approx(
        [2 * n for n in range(MODELS)], abs=1e-6
    )
    assert broken["message"].startswith("models/broken.mps: ") and none["status"] == "primal_infeasible"
    assert len(os.listdir(client / "out")) == MODELS + 2 and (client / "out/none.sol.ray.json").exists()


def test_an_exception_in_a_task_is_one_row(tmp_path):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, local_directory=tmp_path, **loopback
    ) as cluster:
        shutil.rmtree(cluster.workers[0].local_directory)
        models = [write(tmp_path / name, diet()) for name in ("a.mps", "b.mps")]
        done = invoke("batch", *models, "-o", tmp_path / "r.csv", "--scheduler", cluster.scheduler_address)
    assert done.exit_code == 6
    assert [(row["status"], "No such file" in row["message"]) for row in saved_rows(tmp_path / "r.csv")] == [
        ("error", True)
    ] * 2
