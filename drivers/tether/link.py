"""The few things that a body can be asked over its cable."""

from dataclasses import dataclass
from typing import Protocol

from ..camera import Setting


@dataclass(frozen=True)
class RemoteFile:
    folder: str
    name: str


class Link(Protocol):
    """One session with one body. It does as it is told, checks nothing, and raises CameraError."""

    model: str
    port: str
    has_preview: bool

    def names(self) -> list[str]:
        """List the menu. Some of the names may turn out not to exist."""

    def read(self, name: str) -> Setting | None:
        """Fetch an entry afresh; None if the body has none by that name."""

    def write(self, name: str, value: str) -> None:
        """Ask for a value. Success does not mean that the body took it."""

    def trigger(self) -> None:
        """Release the shutter. It may return before or after the exposure."""

    def next_file(self, timeout_s: float) -> RemoteFile | None:
        """Handle events until one announces a file, or until none is left and the time is up."""

    def size(self, file: RemoteFile) -> int | None:
        """The length that the body gives for a file."""

    def download(self, file: RemoteFile) -> bytes:
        """Fetch a file and leave it on the body."""

    def delete(self, file: RemoteFile) -> None:
        """Remove a file from the body."""

    def preview(self) -> bytes:
        """Fetch a live-view frame, which switches live view on."""

    def card_free_bytes(self) -> int | None:
        """The room on the emptiest card."""

    def close(self) -> None:
        """End the session. Safe to repeat; never raises."""
