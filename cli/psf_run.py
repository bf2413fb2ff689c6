"""The work of `calibrate psf`, from files or with the camera."""

import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from ..config.errors import InputError
from ..config.validation import validate
from ..config.values import Metres, Model
from ..pipeline.calibration.psf import measure_psfs
from ..pipeline.calibration.psf_files import Destination, describe
from ..pipeline.calibration.psf_settings import PsfSettings
from ..pipeline.recipe import Recipe
from .progress import progress, warn

_M = TypeVar("_M", bound=BaseModel)


class _OneDistance(Model):
    distance: Metres | None = None


@dataclass
class Run:
    """Measures sets of frames, and writes and prints each PSF as it comes."""

    destination: Destination
    settings: PsfSettings
    recipe: Recipe

    @classmethod
    def of(
        cls, out: Path | None, lens: str | None, plot: Path | None, recipe: Recipe, **options: Any
    ) -> Self:
        run = cls(Destination.of(out, lens, plot), _from_flags(PsfSettings, options), recipe)
        if run.settings.per_exposure and run.destination.image is None:
            raise InputError("--per-exposure writes images; give one with -o, such as psf.exr")
        return run

    def measure(
        self,
        lit: Sequence[Path],
        unlit: Sequence[Path],
        distance_m: float | None,
        label: Callable[[float | None], str] | None = None,
    ) -> None:
        """`label` names a PSF by its f-number; by default that is done if there are several."""
        with progress() as show:
            show("measuring")
            psfs = measure_psfs(lit, unlit, self.settings, self.recipe)
        for psf in psfs:
            own = f"f{psf.f_number or 0:g}" if len(psfs) > 1 else ""
            name = label(psf.f_number) if label else own
            paths, warnings = self.destination.write(psf, distance_m, name, [*lit, *unlit])
            self.destination = self.destination.continued()
            warn([*psf.warnings, *warnings])
            print(describe(psf, distance_m), *paths, sep="\n", flush=True)


def from_files(run: Run, frames: list[Path], off: list[Path], distance: str | None) -> None:
    distance_m = _from_flags(_OneDistance, {"distance": distance}).distance
    unlit = [file for path in off for file in _files_in(path, like=frames[0])]
    # A pattern such as *.dng takes in the frames that --off names, too.
    lit = frames if run.recipe.times else [frame for frame in frames if frame not in unlit]
    if not lit:
        raise InputError("every frame is also given with --off; give those with the LED on too")
    run.destination.check([distance_m], [*lit, *unlit])
    run.measure(lit, unlit, distance_m)


def from_camera(
    run: Run,
    options: Mapping[str, object],
    data_dir: Path | None,
    config: Path | None,
    camera: str | None,
) -> None:
    from ..capture.optics.plan import Plan
    from .owner import owner_of
    from .pinhole import terminal_guide

    plan = _from_flags(Plan, options)
    run.destination.check(plan.distance or [None], [])
    # A terminal that closes must end the routine as Ctrl-C does, with the LED off.
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with owner_of(data_dir, config, camera=camera) as owner, terminal_guide(owner, plan) as guide:
        for place, series in guide.shoot():
            run.measure(series.lit, series.unlit, place.distance_m, partial(plan.label, place))


def refuse_any(options: Mapping[str, object], why: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name} {why}")


def _from_flags(model: type[_M], options: Mapping[str, object]) -> _M:
    try:
        return validate(model, {key: value for key, value in options.items() if value is not None})
    except InputError as error:
        raise InputError(f"--{error}") from None


def _files_in(path: Path, like: Path) -> list[Path]:
    """A file, or those of a folder that are of the same kind as the lit frames."""
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.suffix.lower() == like.suffix.lower()]
    if found := sorted(file for file in files if not file.name.startswith(".")):
        return found
    raise InputError(f"--off {path}: the folder holds no {like.suffix} file")
