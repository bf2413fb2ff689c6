"""Lens profiles, in the child. They are reached by a known name, never by a path."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ...config.errors import InputError
from ...config.validation import validate
from ...config.values import parse_choice
from ...pipeline.calibration.files import encoded
from ...pipeline.optics import kernels, profile
from ...pipeline.optics.masks import f_number_within
from ...pipeline.optics.profile import LensProfile
from .drawing import psf_view
from .requests import NewLens
from .views import Blur, Conflict, Lens, Lenses, LensPsf, NotFound, PsfView


def path_of(name: str) -> Path:
    known = profile.known_profiles()
    with suppress(InputError):
        return known[name if name in known else parse_choice(name[:100], known)]
    raise NotFound(f"there is no lens profile {name[:60]!r}")


def load(name: str) -> LensProfile:
    return profile.load_profile(path_of(name))


def listed() -> Lenses:
    lenses = Lenses(items=[], problems=[])
    for name in sorted(profile.known_profiles(), key=str.casefold):
        try:
            lenses.items.append(described(name))
        except InputError as error:
            lenses.problems.append(str(error))
    return lenses


def described(name: str) -> Lens:
    path, lens = path_of(name), load(name)
    return Lens(
        **lens.model_dump(exclude={"psfs"}),
        name=path.stem,
        shipped=path.parent == profile.SHIPPED,
        description=lens.lens,
        psfs=[LensPsf(**dict(psf), side_px=max(psf.shape[:2])) for psf in lens.psfs],
        blurs=[Blur(distance_m=m, blur_px=px) for m, px in kernels.sample_blurs_px(lens)],
    )


def exported(name: str) -> bytes:
    """Written anew from its checked fields, so that no other file's bytes can be served."""
    return encoded(load(name))


def create(new: NewLens) -> Lens:
    with suppress(NotFound):
        raise Conflict(f"the lens {path_of(new.name).stem} exists; choose another name")
    fields = new.model_dump(exclude={"name", "description"})
    fields["lens"] = new.description or new.name
    if new.sensor_width_mm:
        fields["pixel_pitch_um"] = 1000 * new.sensor_width_mm / profile.NOMINAL_WIDTH_PX
    if new.mask:
        fields["f_number"] = f_number_within(np.array(new.mask), new.f_number)
    return described(profile.save_profile(validate(LensProfile, fields), new.name).stem)


def measured(name: str, number: int) -> PsfView:
    psfs = load(name).psfs
    if not 1 <= number <= len(psfs):
        raise NotFound(f"the lens {name} has {len(psfs)} measured PSFs")
    return psf_view(kernels.taps_of(psfs[number - 1]))


def predicted(name: str, distance_m: float, f_number: float | None) -> PsfView:
    return psf_view(kernels.psf_for(load(name), distance_m, f_number))
