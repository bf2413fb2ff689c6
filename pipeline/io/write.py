"""Writing a result to several files: all of them, or none."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ...config.errors import BracketdError, InputError
from ...config.files import replacing, sync
from ..image import Metadata, Radiance
from .contents import MakePicture, Source
from .outputs import Output
from .settings import OutputSettings


def write_outputs(
    outputs: Sequence[Output], radiance: Radiance, picture: MakePicture, settings: OutputSettings
) -> None:
    """Write every output. `picture` is called only if needed, at most once for each depth."""
    _write(outputs, Source(radiance, picture, _kept(radiance.metadata, settings), settings))


def write_pictures(
    outputs: Sequence[Output], metadata: Metadata, picture: MakePicture, settings: OutputSettings
) -> None:
    """Write a picture that has no radiance behind it, such as an exposure fusion."""
    for output in outputs:
        if output.needs_radiance:
            raise InputError(
                f"{output.path}: {output.format.name} holds radiance, and this result is only "
                "a picture; write .jpg, .png or tiff16:NAME.tif"
            )
    _write(outputs, Source(None, picture, _kept(metadata, settings), settings))


def _kept(metadata: Metadata, settings: OutputSettings) -> Metadata:
    return metadata if settings.gps else replace(metadata, gps={})


def _write(outputs: Sequence[Output], source: Source) -> None:
    # Radiance files go first: their buffers are freed before the picture is made, and being the
    # largest they gain most from reaching the disk while the others are encoded.
    ordered = sorted(outputs, key=lambda output: output.needs_picture)
    paths = [output.path for output in ordered]
    with replacing(paths) as partials, ThreadPoolExecutor(1) as background:
        syncs = []
        for output, partial in zip(ordered, partials, strict=True):
            _write_one(output, partial, source)
            syncs.append(background.submit(sync, partial))
        # The system reports a failed write to the first sync only.
        for pending in syncs:
            pending.result()


def _write_one(output: Output, partial: Path, source: Source) -> None:
    writer = getattr(output.format.module(), output.format.writer)
    try:
        with partial.open("wb") as file:
            writer(file, source)
    except OSError as error:
        raise BracketdError(f"{output.path}: cannot be written: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{output.path}: {error}") from error
