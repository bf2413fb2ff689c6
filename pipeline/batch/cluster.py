"""Running steps on dask.distributed. Files travel by a shared folder, never by the scheduler."""

import logging
import os
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from ...config.errors import BracketdError, InputError
from .child import Child, Failure
from .jobs import calibrations_key
from .local import Item, Runner

CONNECT_S = 10.0
WORKERLESS_S = 60.0
_POLL_S = 2.0
_ADDRESS = re.compile(r"(?:(tcp|tls)://)?([\w.-]+|\[[0-9a-f:.]+\])(?::([0-9]{1,5}))?/?", re.I)
_on_this_thread = threading.local()

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Needs:
    """What a worker must have in common with the client for its results to be the same."""

    staging: Path
    inputs: Sequence[Path]
    release: str
    calibrations: str | None


def parse_address(text: str) -> str:
    """Complete `host`, `host:port` or `tcp://host:port`."""
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or not 0 < int(match[3] or 1) < 65536:
        raise InputError(
            f"--scheduler {text!r}: write it as tcp://HOST:8786, as the scheduler does"
        )
    return f"{(match[1] or 'tcp').lower()}://{match[2]}:{match[3] or 8786}"


@contextmanager
def cluster_runner(
    address: str,
    staging: Path,
    inputs: Sequence[Path],
    calibrated: bool,
    tell: Callable[[str], None],
) -> Iterator[Runner]:
    """Run steps on the workers of a scheduler. `inputs` are some files that they must see."""
    needs = Needs(staging, inputs, version("bracketd"), calibrations_key() if calibrated else None)
    client = _connect(address)
    try:
        cluster = _Cluster(client, address, needs, tell)
        cluster.check_workers()
        yield cluster.run
    finally:
        # The scheduler drops the tasks of a client that leaves.
        with suppress(Exception):
            client.close(timeout=5)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BracketdError(
            "--scheduler needs the extra bracketd[cluster]; install it with: "
            f"{shlex.quote(sys.executable)} -m pip install distributed"
        ) from None
    if not log.isEnabledFor(logging.DEBUG):
        # Whatever they would log with a traceback ends in an error of ours.
        for name in (
            "distributed",
            "distributed.client",
            "tornado",
            "tornado.application",
            "asyncio",
        ):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    timeout_s = os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", CONNECT_S)
    try:
        return Client(address, timeout=timeout_s, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        log.debug("cannot connect", exc_info=error)
        raise BracketdError(
            f"no dask scheduler answers at {address}; start one with `dask scheduler`, "
            "and check the address and the firewall"
        ) from None


class _Cluster:
    def __init__(
        self, client: Any, address: str, needs: Needs, tell: Callable[[str], None]
    ) -> None:
        self._client, self._address, self._needs, self._tell = client, address, needs, tell

    def check_workers(self) -> None:
        """Refuse at the start what would fail, or differ, on some worker."""
        self._threads()
        try:
            answers = self._client.run(_lacks, self._needs, on_error="return")
        except Exception as error:
            answers = {"": error}
        for worker, answer in sorted(answers.items()):
            if isinstance(answer, OSError):
                continue  # It has just died; the scheduler will notice.
            if isinstance(answer, Exception):
                raise BracketdError(
                    f"worker {worker} cannot run bracketd ({answer}); install it there"
                )
            if answer is not None:
                raise InputError(f"worker {worker} {answer}")

    def run(self, step: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[tuple[Item, Any]]:
        """Keep two tasks for each thread of the cluster in flight, however many there are to do."""
        from distributed import wait

        waiting, busy = iter(items), dict[Any, Item]()
        room, counted_at = 0, -_POLL_S
        while True:
            if time.monotonic() - counted_at >= _POLL_S:
                room, counted_at = 2 * self._threads(), time.monotonic()
            for item in islice(waiting, max(room - len(busy), 0)):
                busy[self._ask(self._client.submit, _work, self._needs, step, item, pure=False)] = (
                    item
                )
            if not busy:
                return
            with suppress(Exception):  # Whatever is wrong shows in the futures or the next count.
                wait(list(busy), _POLL_S, "FIRST_COMPLETED")  # type: ignore[no-untyped-call]
            for future in [future for future in busy if future.done()]:
                with suppress(TimeoutError):
                    result = self._result(future)
                    yield busy.pop(future), result

    def _result(self, future: Any) -> Any:
        """Raises TimeoutError if the result was lost with its worker and is being made again."""
        from distributed import KilledWorker

        if future.status == "error":
            error = self._ask(future.exception)
            if isinstance(error, KilledWorker):
                return Failure("every worker that tried it died; see the workers' logs")
            raise BracketdError(f"a worker cannot do the work: {error}")
        return self._ask(future.result, _POLL_S)

    def _threads(self) -> int:
        """The threads of all workers, waiting a while for the first to come or come back."""
        deadline, told = time.monotonic() + WORKERLESS_S, False
        while not (count := sum(self._ask(self._client.nthreads).values())):
            if time.monotonic() > deadline:
                raise BracketdError(
                    f"the scheduler at {self._address} has had no worker for {WORKERLESS_S:.0f} s; "
                    f"start some with `dask worker {self._address} --nthreads 1` and try again"
                )
            if not told:
                self._tell(f"waiting for a worker to join {self._address}")
            told = True
            time.sleep(0.25)
        return int(count)

    def _ask(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return call(*arguments, **options)
        except TimeoutError:
            if self._client.status == "running":
                raise
        except Exception as error:
            log.debug("the scheduler failed", exc_info=error)
        raise BracketdError(
            f"lost the scheduler at {self._address}; start it, then run this again to resume"
        )


def _lacks(needs: Needs) -> str | None:
    """On a worker: why it cannot take part."""
    remedy = "mount the shared folder at the same path on every machine"
    if (release := version("bracketd")) != needs.release:
        return f"has bracketd {release}, and this machine {needs.release}; install the same"
    if not os.access(needs.staging, os.W_OK):
        return f"cannot see or write the output folder {needs.staging.parents[1]}; {remedy}"
    if unseen := [path for path in needs.inputs if not os.access(path, os.R_OK)]:
        return f"cannot see {unseen[0]}; {remedy}"
    if needs.calibrations not in (None, calibrations_key()):
        return "has other stored sensor models than this machine; copy them, or give --noise off"
    return None


def _work(needs: Needs, step: Callable[[Any], Any], item: Any) -> Any:
    """On a worker. A crash in the child costs neither the worker nor its other tasks."""
    if lack := _lacks(needs):
        raise BracketdError(f"{os.uname().nodename} {lack}")
    if not hasattr(_on_this_thread, "child"):
        _on_this_thread.child = Child()
    return _on_this_thread.child.call(step, item)
