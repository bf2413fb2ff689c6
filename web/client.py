"""Talking to the daemon that owns a data folder. It imports little, so that commands are quick."""

import http.client
import json
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..capture.store.lock import find_owner
from ..config.errors import BracketdError, InputError
from .token import read_token

_TIMEOUT_S = 30.0
_BAD_INPUT = (404, 409, 413, 422)


class DaemonGone(BracketdError):
    """It was there, and does not answer now."""


class Client:
    def __init__(self, data_dir: Path, url: str) -> None:
        self.data_dir = data_dir
        self.url = url
        self._headers = {"content-type": "application/json"}

    def request(self, method: str, route: str, body: object = None) -> Any:
        """Call a route under /api/v1, and return its JSON or raise its error."""
        status, answer = self._exchange(method, route, body)
        if status == 401:
            self._headers["authorization"] = f"Bearer {read_token(self.data_dir)}"
            status, answer = self._exchange(method, route, body)
        if status >= 400:
            raise (InputError if status in _BAD_INPUT else BracketdError)(answer["detail"])
        return answer

    def _exchange(self, method: str, route: str, body: object) -> tuple[int, Any]:
        connection = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=_TIMEOUT_S)
        try:
            payload = None if body is None else json.dumps(body)
            connection.request(method, f"/api/v1{route}", payload, self._headers)
            response = connection.getresponse()
            return response.status, json.loads(response.read())
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise DaemonGone(
                f"the daemon at {self.url} does not answer ({error}); see its log"
            ) from None
        finally:
            connection.close()


def find_daemon(data_dir: Path, wait_s: float = 3.0) -> Client | None:
    """The daemon that owns the folder, if any. One that is just starting gets `wait_s`."""
    deadline = time.monotonic() + wait_s
    while owner := find_owner(data_dir):
        if owner.url:
            return Client(data_dir, owner.url)
        if time.monotonic() >= deadline:
            break
        time.sleep(0.05)
    return None
