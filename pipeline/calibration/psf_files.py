"""Where measured PSFs go: image files, a lens profile, and a plot of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ...config.errors import InputError
from ...config.files import replacing
from ...config.places import expanded
from ..image import Floats, Radiance
from ..io.contents import Source
from ..io.formats import format_for_suffix
from ..io.outputs import check_paths
from ..io.settings import OutputSettings
from ..optics import kernels
from ..optics.profile import (
    LensProfile,
    is_name,
    load_profile,
    profile_path,
    save_profile,
    writable_path,
)
from ..orientation import upright
from .psf import Psf

IMAGE_SUFFIXES = (".exr", ".tif", ".tiff", ".pfm", ".hdr", ".png")
# Softness adds a few pixels to any spot, and marked distances and f-numbers are rough.
_AGREES_WITHIN = 1.3
_SOFTNESS_PX = 4


@dataclass(frozen=True)
class Destination:
    """An image, a profile, or both. It is checked before any frame is shot or read."""

    image: Path | None
    start: str | None
    """The profile to add to."""
    profile: str | None
    """Where it is saved."""
    plot: Path

    @classmethod
    def of(cls, out: Path | None, lens: str | None, plot: Path | None) -> Self:
        """`out` is an image, or a profile's name or file; `lens` is a profile to start from."""
        if out is None and lens is None:
            raise InputError("say where the PSF goes: -o psf.exr, or --lens NAME with --distance")
        suffix = out.suffix.lower() if out else ""
        if (format_for_suffix(suffix) and suffix not in IMAGE_SUFFIXES) or _is_other_file(out):
            raise InputError(
                f"{out}: a PSF is kept as {', '.join(IMAGE_SUFFIXES)}, or in a lens profile (.json)"
            )
        image = out if suffix in IMAGE_SUFFIXES else None
        profile = lens if image or out is None else str(out)
        named = out or expanded(Path(str(lens)))
        if not named.name.strip() or named.name == "..":
            raise InputError(f"{str(named)!r} names no file or lens; give a name such as psf.exr")
        stem = named.name if not image and is_name(named) else named.stem
        if plot and plot.suffix.lower() != ".png":
            raise InputError(f"--plot {plot}: the plot is a PNG file; end its name in .png")
        return cls(image, lens or profile, profile, plot or named.with_name(f"{stem}-plot.png"))

    def check(self, distances_m: Sequence[float | None], inputs: Sequence[Path]) -> None:
        if self.start:
            if not profile_path(self.start).exists():
                raise InputError(
                    f"{self.start}: no such lens profile; make it with `bracketd lens new`, "
                    "or write the PSF as an image, such as psf.exr"
                )
            lens = load_profile(self.start)
            for distance_m in distances_m:
                if distance_m is None:
                    raise InputError("a profile needs the pinhole's distance; give --distance")
                kernels.blur_px(lens, distance_m)
        profile = writable_path(self.profile) if self.profile else None
        check_paths([path for path in (self.image, profile, self.plot) if path], inputs)

    def write(
        self, psf: Psf, distance_m: float | None, label: str, inputs: Sequence[Path]
    ) -> tuple[list[Path], list[str]]:
        """Write one PSF, with `label` in the names if it is one of several; files and warnings."""
        from .psf_plot import plot_png

        images = {}
        if self.image:
            path = _labelled(self.image, label)
            singles = {_labelled(path, f"exposure{k}"): t for k, t in enumerate(psf.exposures, 1)}
            images = {path: psf.taps} | singles
        plot, saved = _labelled(self.plot, label), []
        warnings: list[str] = []
        check_paths([*images, plot], inputs)
        with replacing([*images, plot]) as partials:
            for (path, taps), partial in zip(images.items(), partials, strict=False):
                _write_image(upright(taps, psf.orientation), path.suffix.lower(), partial)
            title = describe(psf, distance_m)
            partials[-1].write_bytes(plot_png(upright(psf.taps, psf.orientation), title))
            if self.start and self.profile and distance_m:
                lens, warnings = added_to(load_profile(self.start), psf, distance_m)
                saved = [save_profile(lens, self.profile)]
        return [*images, *saved, plot], warnings

    def continued(self) -> Self:
        """For the next PSF of a series, which adds to what has just been saved."""
        return type(self)(self.image, self.profile, self.profile, self.plot)


def added_to(lens: LensProfile, psf: Psf, distance_m: float) -> tuple[LensProfile, list[str]]:
    """The profile with this PSF, and a warning if it is not of the width that was predicted."""
    lens = lens.for_picture(*psf.frame_shape)
    warnings = _disagreement(lens, psf, distance_m)
    taps = psf.taps
    if lens.mask is not None and not warnings:
        unmeasured = lens.model_copy(update={"psfs": ()})
        taps = kernels.lined_up(taps, kernels.psf_for(unmeasured, distance_m, psf.f_number))
    return kernels.with_psf(lens, taps, distance_m, psf.f_number, psf.field), warnings


def describe(psf: Psf, distance_m: float | None) -> str:
    """Such as `55 px wide at (2011, 1340), f/2.8, 1.8 m`."""
    parts = [
        "{} px wide at ({}, {})".format(psf.width_px, *psf.place_px),
        psf.f_number and f"f/{psf.f_number:g}",
        distance_m and f"{distance_m:g} m",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))


def _is_other_file(out: Path | None) -> bool:
    """A lens may be called `50mm-f1.8`, but `psf.bmp` is meant as a file."""
    suffix = out.suffix.lower() if out else ""
    return suffix[1:].isalpha() and suffix not in (*IMAGE_SUFFIXES, ".json")


def _labelled(path: Path, label: str) -> Path:
    return path.with_name(f"{path.stem}-{label}{path.suffix}") if label else path


def _write_image(taps: Floats, suffix: str, path: Path) -> None:
    """Floats keep each channel's sum of 1. A PNG is linear too, with its peak at white."""
    rgb = np.ascontiguousarray(np.broadcast_to(taps, (*taps.shape[:2], 3)))
    if suffix == ".png":
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.rint(rgb / rgb.max() * 65535).astype(np.uint16)))
        return
    kind, radiance = format_for_suffix(suffix), Radiance(rgb)
    assert kind is not None
    source = Source(radiance, lambda _: rgb, radiance.metadata, OutputSettings(precision="float"))
    with path.open("wb") as file:
        getattr(kind.module(), kind.writer)(file, source)


def _disagreement(lens: LensProfile, psf: Psf, distance_m: float) -> list[str]:
    """A wrong distance or focus does no harm here, but spoils the scaling to other distances."""
    width_px = abs(kernels.blur_px(lens, distance_m, psf.f_number))
    pupil = kernels.pupil_of(lens, psf.f_number)
    width_px *= (np.ptp(np.argwhere(pupil > 0), axis=0).max() + 1) / len(pupil)
    if width_px / _AGREES_WITHIN - 1 <= psf.width_px <= width_px * _AGREES_WITHIN + _SOFTNESS_PX:
        return []
    return [
        f"the spot is {psf.width_px} px wide, but the profile predicts {width_px:.0f} px at "
        f"{distance_m:g} m; check that distance, and the profile's focus ({lens.focus_m:g} m), "
        "f-number and pixel pitch"
    ]
