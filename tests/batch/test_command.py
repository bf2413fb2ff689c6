"""`bracketd batch` with its real child processes, here and on a cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import ramp_bracket as ramp
from typer.testing import CliRunner

from bracketd.cli.main import build_app
from bracketd.config.errors import BracketdError, InputError
from bracketd.pipeline.batch import cluster
from bracketd.pipeline.batch.ledger import FOLDER
from bracketd.pipeline.batch.local import local_runner

# Python runs this at the start of every process; it acts in the children that do the work.
SABOTAGE = """
import os, pathlib, sys, time

def sabotage(event, arguments):
    if event == "open" and str(arguments[0]).endswith("{crash}"):
        os.kill(os.getpid(), 11)
    mark = pathlib.Path("{mark}")
    if event == "os.rename" and "{hang}" in str(arguments[1]) and not mark.exists():
        mark.with_name(f"pid-{{os.getpid()}}").touch()
        mark.touch()
        time.sleep(600)

if "batch.child" in sys.orig_argv[-1]:
    sys.addaudithook(sabotage)
"""


@pytest.fixture
def sabotage(tmp_path):
    """The environment in which reading one frame crashes, and writing one output hangs once."""

    def environment(crash="nothing", hang="nothing"):
        (folder := tmp_path / "site").mkdir()
        source = SABOTAGE.format(crash=crash, hang=hang, mark=folder / "hanging")
        (folder / "sitecustomize.py").write_text(source)
        return {"PYTHONPATH": str(folder)}

    return environment


@pytest.fixture
def start():
    """Start Python modules as programs, and end them with the test."""
    processes = []

    def run(*arguments, env=None, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        command = [sys.executable, "-m", *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, env=os.environ | (env or {}), text=True, **options)
        )
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


def until(condition):
    deadline = time.monotonic() + 200
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def hanging_process(tmp_path, batch):
    until(lambda: (tmp_path / "site/hanging").exists() or batch.poll() is not None)
    assert batch.poll() is None, batch.communicate()
    return psutil.Process(int(next((tmp_path / "site").glob("pid-*")).name[4:]))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def invoke(*arguments):
    handler = signal.getsignal(signal.SIGTERM)
    try:
        command = ["batch", *map(str, arguments)]
        return CliRunner().invoke(build_app("batch"), command, catch_exceptions=False).stdout
    finally:
        signal.signal(signal.SIGTERM, handler)


def test_a_dry_run_shows_the_groups_and_writes_nothing(shoot, tmp_path):
    camera = shoot(2).single()
    card = camera.write(tmp_path / "card")
    lines = invoke(card, "-o", tmp_path / "out", "--dry-run").splitlines()
    assert lines[0] == "20260621-213000-000_IMG_0001: 3 frames at -2 0 +2 EV"
    assert lines[1].split() == list(map(str, camera.sets[0]))
    assert lines[4:] == [f"single, left out: {camera.singles[0]}", "2 brackets of 6 frames in all"]
    for options, lengths in (([], [3, 3]), (["--singles"], [3, 3, 1]), (["--size", 7], [7])):
        plan = json.loads(invoke(card, "--dry-run", "--json", *options))
        assert [len(bracket["frames"]) for bracket in plan["brackets"]] == lengths
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing -o out", "no such folder"),
        ("empty -o out", "no camera frames"),
        ("card", "-o OUTDIR"),
        ("card -o file", "it is a file"),
        ("card -o out --format gif", "not one of"),
        ("card -o out --size 4", "no camera took that many"),
        ("card -o out --stabilise", "go with --timelapse"),
        ("card -o out --dark lost.dng", "no such file"),
        ("card -o out --times soon", "--times"),
        ("card -o out --scheduler http://127.0.0.1:8787/status", "tcp://HOST:8786"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, shoot, tmp_path, monkeypatch):
    shoot(1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        invoke(*arguments.split())
    assert not (tmp_path / "out").exists()


def test_bad_brackets_are_listed_and_the_rest_done(shoot, sabotage, bracketd, results, tmp_path):
    sets = shoot(4).sets
    cut = tmp_path / "card" / sets[0][1]
    cut.write_bytes(cut.read_bytes()[:-300])
    arguments = tmp_path / "card", "-o", tmp_path / "out", "--format", "jpg", "--json"
    done = bracketd("batch", *arguments, status=1, env=sabotage(crash=sets[2][0].name))
    states = [bracket["state"] for bracket in json.loads(done.stdout)["brackets"]]
    assert states == ["failed", "merged", "failed", "merged"]
    truncated, crashed = done.stderr.splitlines()[-2:]
    assert f"{cut}: the JPEG file is truncated" in truncated
    assert sets[2][0].name in crashed and "crashed twice (Segmentation fault)" in crashed
    assert len(results()) == 2


def test_ctrl_c_leaves_no_partial_file(shoot, sabotage, start, batch, results, tmp_path):
    shoot(3)
    arguments = "bracketd.cli", "batch", tmp_path / "card", "-o", tmp_path / "out"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = start(*arguments, env=sabotage(hang="IMG_0004.jpg"), **pipes)
    child = hanging_process(tmp_path, process)
    assert list((tmp_path / "out").rglob("*.partial"))
    process.send_signal(signal.SIGINT)
    progress, errors = process.communicate()
    assert (process.returncode, errors) == (
        130,
        "bracketd: interrupted; the same command resumes\n",
    )
    assert progress == "merging 1/3: 20260621-213000-000_IMG_0001\n"
    assert is_gone(child)
    assert len(results()) == 2
    assert {path.name for path in (tmp_path / "out" / FOLDER).iterdir()} == {
        "cache",
        "lock",
        "records",
    }
    assert batch() == ["kept", "merged", "merged"]


def test_memory_is_flat_in_the_number_of_brackets(shoot, batch, monkeypatch):
    """`benchmarks/batch.py` has the same with 40 brackets of 2 MP."""
    # Threads' own arenas keep some 10 MB by chance, which would hide a leak or pass for one.
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    shoot(11, np.tile(ramp.scene(), (2, 2)))
    others, sizes = set(psutil.Process().children()), []
    with local_runner(1) as runner:

        def measuring(step, jobs):
            for ended in runner(step, jobs):
                (child,) = set(psutil.Process().children()) - others
                sizes.append(child.memory_info().rss)
                yield ended

        assert batch(runner=measuring) == ["merged"] * 11
    # Six leaked radiance maps would be 14 MB.
    assert min(sizes[-2:]) - max(sizes[:4]) < 10e6


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    shoot, sabotage, start, batch, results, tmp_path
):
    pytest.importorskip("distributed")
    note = tmp_path / "scheduler.json"
    quiet = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    quiet += "--scheduler-file", note
    start("distributed.cli.dask_scheduler", *quiet, "--port", 0)
    alone = "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path
    env = sabotage(hang="IMG_0007.jpg")
    workers = [start("distributed.cli.dask_worker", *quiet, *alone, env=env) for _ in range(2)]
    shoot(4, lambda k: ramp.scene()[:48, ::4] * (1 - k / 10))
    batch("local")
    batch("local-steady", timelapse=True)
    address = json.loads(until(lambda: note.exists() and note.read_text()))["address"]
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=200)
    arguments = tmp_path / "card", "--scheduler", address.removeprefix("tcp://"), "-o"
    process = start("bracketd.cli", "batch", *arguments, tmp_path / "out", stderr=subprocess.PIPE)
    child = hanging_process(tmp_path, process)
    (victim,) = (worker for worker in workers if worker.pid == child.ppid())
    victim.kill()
    assert (process.communicate(timeout=200)[1], process.returncode) == ("", 0)
    assert results() == results("local")
    until(lambda: is_gone(child))

    invoke(*arguments, tmp_path / "steady", "--timelapse")
    assert results("steady") == results("local-steady")

    unseen = tmp_path / "elsewhere" / FOLDER / "unfinished"
    for staging, inputs, message in ((unseen, [], "output folder"), (tmp_path, [unseen], "see")):
        with (
            pytest.raises(InputError, match=f"cannot .*{message} .*elsewhere.*same path"),
            cluster.cluster_runner(address, staging, inputs, True, print),
        ):
            pass


def test_no_scheduler_and_no_dask(shoot, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    shoot(1)
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        arguments = tmp_path / "card", "-o", tmp_path / "out", "--scheduler", address
        with pytest.raises(BracketdError, match=f"no dask scheduler answers at {address}"):
            invoke(*arguments)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(BracketdError, match="-m pip install distributed"):
            invoke(*arguments)
