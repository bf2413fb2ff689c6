"""Answers that a browser saves as files."""

from pathlib import Path
from urllib.parse import quote

from fastapi import Response

from ...capture.optics.views import NotFound


def attachment(data: bytes, media_type: str, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(data, media_type=media_type, headers={"content-disposition": disposition})


def inside(root: Path, path: Path) -> Path:
    """The path of a file in the data folder. A link that leads out of it is refused."""
    if not path.is_file() or not path.resolve().is_relative_to(root.resolve()):
        raise NotFound(f"{path.name} is not in the data folder")
    return path
