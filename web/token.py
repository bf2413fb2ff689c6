"""The secret that clients must show when the daemon can be reached from other machines."""

import hmac
import os
import re
import secrets
from pathlib import Path

from ..config.errors import InputError
from ..config.files import read_text, replacing


def token_path(data_dir: Path) -> Path:
    return data_dir / "token"


def read_token(data_dir: Path) -> str:
    path = token_path(data_dir)
    token = read_text(path).strip()
    if not re.fullmatch(r"[!-~]{16,512}", token):
        raise InputError(
            f"{path}: a token is 16 to 512 ASCII letters, digits or signs; "
            "delete the file to have a new one made"
        )
    return token


def ensure_token(data_dir: Path) -> str:
    """Read the token, after making it on first use. Only its owner can read the file."""
    path = token_path(data_dir)
    if not path.exists():
        with replacing([path]) as (partial,):
            descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(descriptor, "w") as file:
                file.write(secrets.token_urlsafe(32) + "\n")
    path.chmod(0o600)
    return read_token(data_dir)


def session_cookie(token: str) -> tuple[str, str]:
    """The name and value that stand for the token in a browser, whose images send no header.

    Cookies ignore ports, so the name too depends on the token: one host can have several daemons.
    """
    name, value = (hmac.digest(token.encode(), use, "sha256").hex() for use in (b"name", b"value"))
    return f"bracketd-{name[:8]}", value
