"""A bracket's pixels, read or merged once and kept while there is room."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...config.validation import validate
from ...pipeline.image import Radiance
from ...pipeline.io.read import read_contents, read_radiance
from ...pipeline.merge.bracket import Merged, merge_bracket
from ...pipeline.recipe import Recipe
from ...pipeline.tonemap.render import tone_map
from .caches import Memory
from .renderings import Codes, exposed, shrunk
from .subject import OVERVIEW_PX, Source, Subject

_RAM_BYTES = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


class Negatives:
    def __init__(self) -> None:
        self._large = Memory(min(700 * 10**6, _RAM_BYTES // 6))
        self._small = Memory(min(150 * 10**6, _RAM_BYTES // 24))

    def radiance(self, subject: Subject) -> Radiance:
        """From its file, or from the frames if no output holds it."""
        if file := subject.radiance:
            return self._large.get((file, "radiance"), lambda: read_radiance(file.path))
        return self._large.get((subject.key, "radiance"), lambda: _merged(subject).radiance)

    def small_radiance(self, subject: Subject) -> tuple[Radiance, tuple[int, ...]]:
        """At the size of an overview, with the full shape."""

        def make() -> tuple[Radiance, tuple[int, ...]]:
            full = self.radiance(subject)
            rgb = np.nan_to_num(shrunk(full.rgb, OVERVIEW_PX))
            return replace(full, rgb=rgb, layers=None, mosaic=None), full.rgb.shape

        return self._small.get((subject.radiance or subject.key, "radiance"), make)

    def codes(self, subject: Subject, name: str | int) -> Codes:
        """The `picture`, the `blurred` one, the mask of `ghosts`, or a frame by its place."""
        makers: dict[str | int, Callable[[Subject], Codes]]
        makers = {"picture": self._picture, "blurred": _blurred, "ghosts": _ghost_mask}
        make = makers.get(name, lambda subject: _read_picture(_frame(subject, int(name))))
        return self._large.get((subject.key, name), lambda: make(subject))

    def small_codes(self, subject: Subject, name: str | int) -> tuple[Codes, tuple[int, ...]]:
        def make() -> tuple[Codes, tuple[int, ...]]:
            full = self.codes(subject, name)
            return shrunk(full, OVERVIEW_PX), full.shape

        return self._small.get((subject.key, name), make)

    def _picture(self, subject: Subject) -> Codes:
        if subject.picture:
            return _read_picture(subject.picture)
        return tone_map(self.radiance(subject), recipe_of(subject).tonemap)


def recipe_of(subject: Subject) -> Recipe:
    return validate(Recipe, subject.recipe, "recipe")


def _frames(subject: Subject) -> tuple[Source, ...]:
    if not subject.frames:
        raise InputError("this view is made from the bracket's frames, and it has none")
    return subject.frames


def _frame(subject: Subject, place: int) -> Source:
    if place > len(_frames(subject)):
        raise InputError(f"frame: the bracket has only {len(subject.frames)}")
    return subject.frames[place - 1]


def _merged(subject: Subject, *, ghost_mask: bool = False, **changes: None) -> Merged:
    recipe = recipe_of(subject).model_copy(update={"fusion": None, **changes})
    return merge_bracket([frame.path for frame in _frames(subject)], recipe, ghost_mask=ghost_mask)


def _blurred(subject: Subject) -> Codes:
    if recipe_of(subject).deblurring is None:
        raise InputError("the bracket was not deblurred")
    return tone_map(_merged(subject, deblur=None).radiance, recipe_of(subject).tonemap)


def _ghost_mask(subject: Subject) -> Codes:
    if recipe_of(subject).layered:
        raise InputError("an aperture bracket has no ghost mask")
    mask = _merged(subject, ghost_mask=True, deblur=None).ghost_mask
    assert mask is not None
    return mask


def _read_picture(source: Source) -> Codes:
    """A RAW file is shown as its sensor saw it, with no tone curve."""
    contents = read_contents(source.path)
    if contents.picture is None:
        assert contents.radiance is not None
        return exposed(contents.radiance.rgb, 0)
    picture: NDArray[Any] = contents.picture
    return np.asarray(picture >> 8 if picture.dtype == np.uint16 else picture, np.uint8, order="C")
