"""Running the daemon: its socket, its signals and the supervising loop."""

import errno
import logging
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from ..capture.daemon import Daemon
from ..capture.notify import Notifier
from ..capture.settings import SettingsSource
from ..capture.status import Status
from ..config.daemon import ServerSettings
from ..config.errors import BracketdError, InputError
from ..drivers.clock import Clock
from .app import build_app
from .guard import Guard, is_loopback
from .token import ensure_token, token_path

_TICK_S = 0.1
_STATUS_S = 2.0

log = logging.getLogger(__name__)


def serve(
    source: SettingsSource,
    signals: list[int],
    *,
    clock: Clock = time,
    on_tick: Callable[[Daemon], None] = lambda daemon: None,
) -> None:
    """Run until SIGTERM or SIGINT turns up in `signals`, which the caller's handlers fill."""
    notifier, settings = Notifier(), source.load()
    daemon = Daemon(settings, clock, on_progress=notifier.still_starting)
    with listen(settings.server) as listener, daemon, answering(daemon, listener) as http:
        notifier.send("READY=1")
        status_at = 0.0
        while not {signal.SIGTERM, signal.SIGINT}.intersection(signals):
            if signal.SIGHUP in signals:
                signals.remove(signal.SIGHUP)
                notifier.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
                daemon.reload(source.load)
                notifier.send("READY=1")
            daemon.tick()
            on_tick(daemon)
            if daemon.healthy and http.is_alive():
                notifier.feed_watchdog()
            if notifier.heard and time.monotonic() - status_at > _STATUS_S:
                status_at = time.monotonic()
                notifier.show_status(_summary(daemon.status()))
            time.sleep(_TICK_S)
        log.info("stopping")
        notifier.send("STOPPING=1")


def listen(settings: ServerSettings) -> socket.socket:
    host, port = settings.host.strip("[]"), settings.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0])  # IPv4 first
        listener = socket.create_server(address, family=family, backlog=512)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"host {host!r} is not known; give an address of this machine") from None
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"host {host!r} is not an address of this machine") from None
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise BracketdError(
            f"cannot listen on port {port}: {cause}; choose another --port"
        ) from None
    # Connections inherit this. Without it each answer after the first waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def answering(daemon: Daemon, listener: socket.socket) -> Iterator[threading.Thread]:
    settings, data_dir = daemon.settings.server, daemon.settings.data_dir
    address, port = listener.getsockname()[:2]
    hosts, token = [settings.host, *settings.allowed_hosts], None
    if not is_loopback(address) or settings.allowed_hosts:
        name = socket.gethostname()
        hosts, token = [*hosts, name, f"{name}.local"], ensure_token(data_dir)
        log.info("clients must show the token in %s", token_path(data_dir))
    app = build_app(daemon, token)
    config = uvicorn.Config(
        Guard(app, hosts, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=500,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], name="http", daemon=True)
    thread.start()
    daemon.lock.publish(_url({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address), port))
    log.info("listening on %s, with the data in %s", _url(address, port), data_dir)
    try:
        yield thread
    finally:
        daemon.lock.publish(None)
        app.state.events.close()
        server.should_exit = True
        thread.join(5)


def _url(address: str, port: int) -> str:
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _summary(status: Status) -> str:
    if status.problems:
        return str(status.problems[0])
    queue = status.queue
    return f"camera {status.camera.state}; {queue.queued} queued, {queue.processing} to process"
