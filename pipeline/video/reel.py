"""The frames of a video: read, framed and, if they are radiance, exposed as one steady sequence."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ..image import Floats, Radiance
from ..io.contents import Contents
from ..io.display import WHITE_CD_M2
from ..io.pictures import linearised
from ..io.read import radiance_of, read_contents
from ..recipe import Recipe
from ..sequence.adjusting import adjusted, as_arrays
from ..sequence.plan import plan
from ..sequence.records import CD_M2_PER_UNIT, Adjustment, Json
from ..sequence.surveying import brightness_ev, frame_record, survey_of
from ..tonemap.exposure import LEVELS
from ..tonemap.render import tone_map
from .encoder import LightLevels
from .framing import Framing
from .plot import Point
from .settings import VideoSettings
from .signal import brightest_channel, hdr_signal, rolled_off, sdr_signal
from .sources import Source

Tell = Callable[[str, int, int], None]
"""Called with what is being done, the frames done and the frames in all."""
_BINS_A_STOP = 4


class Spool:
    """JSON values in a file, so that memory does not grow with the run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.touch()

    def append(self, value: Any) -> None:
        with self._path.open("a") as file:
            print(json.dumps(value), file=file)

    def __iter__(self) -> Iterator[Any]:
        with self._path.open() as file:
            yield from map(json.loads, file)


class Reel:
    """Pictures are read once. Radiance is read twice: its exposure depends on what follows."""

    def __init__(
        self, sources: Sequence[Source], settings: VideoSettings, recipe: Recipe, tell: Tell
    ) -> None:
        self._sources, self._settings, self._recipe, self._tell = sources, settings, recipe, tell
        self._left_out: set[int] = set()
        self._other_sizes = 0
        self._adjustments: Spool | None = None
        self.warnings: list[str] = []
        self.points: list[Point] = []
        """One for each frame that `signals` has yielded."""
        first = next(self._contents("reading"), None)
        if first is None:
            raise InputError(f"none of the frames can be read; {self.warnings[0]}")
        self.is_radiance = self._takes_radiance(first[1])
        self.framing = Framing.of(first[1].size, settings.crop, settings.size)

    def prepare(self, scratch: Path) -> LightLevels:
        """Look at all frames, if that is needed before the first can be shown."""
        if not (self.is_radiance or self._settings.hdr):
            return LightLevels(0, 0)
        surveys, histograms = Spool(scratch / "surveys"), Spool(scratch / "histograms")
        for _, radiance in self._lights("measuring"):
            if self.is_radiance:
                surveys.append(survey_of(radiance, self._recipe).plain())
            if self._settings.hdr:
                histograms.append(_histogram(brightest_channel(radiance.rgb)))
        if self.is_radiance:
            self._adjustments = Spool(scratch / "adjustments")
            for adjustment in plan(surveys, self._recipe):
                self._adjustments.append(adjustment)
        pixel = frame = 0.0
        for histogram, planned in zip(histograms, self._planned(), strict=False):
            gain = self._cd_m2_per_unit(planned) * 2 ** (
                planned.frame.correction_ev if planned else 0
            )
            shown = rolled_off(np.array(histogram["levels"]) * gain, self._settings.peak)
            pixel, frame = max(pixel, shown.max()), max(frame, shown @ histogram["shares"])
        # Zero would mean unknown.
        return LightLevels(max(math.ceil(pixel), 1), max(math.ceil(frame), 1))

    def signals(self) -> Iterator[Floats]:
        """Each frame's R′G′B′."""
        frames = self._lights("encoding", strict=self._adjustments is not None)
        for (source, radiance), planned in zip(frames, self._planned(), strict=False):
            record = source.record or (planned and planned.frame)
            light = (adjusted(radiance, planned.frame) if planned else radiance).rgb
            if self._settings.hdr:
                gain = self._cd_m2_per_unit(planned)
                signal = hdr_signal(light, gain, self._settings.peak)
                shown_ev = brightness_ev(light, gain / WHITE_CD_M2)
            else:
                if planned:
                    statistics = as_arrays(planned.statistics)
                    light = linearised(tone_map(radiance, self._recipe.tonemap, "u2", statistics))
                signal, shown_ev = (
                    sdr_signal(light, self._settings.transfer),
                    brightness_ev(light, 1),
                )
            self.points.append(
                Point.of(record or frame_record(radiance.metadata, math.nan), shown_ev)
            )
            yield signal
        if self._other_sizes:
            self.warnings.append(
                f"{self._other_sizes} of the frames differ in size from the first; they were "
                "scaled and cropped to match"
            )

    def _planned(self) -> Iterator[Adjustment | None]:
        if self._adjustments is None:
            return iter([None] * len(self._sources))
        return map(Adjustment.read, self._adjustments)

    def _cd_m2_per_unit(self, planned: Adjustment | None) -> float:
        """On an HDR display. Against white, the middle tones lie where a picture's would."""
        if planned is None:
            return WHITE_CD_M2
        statistics, tones = as_arrays(planned.statistics), self._recipe.tonemap
        if tones.operator == "linear":
            stops = -(math.log2(tones.linear.white) if tones.linear.white else statistics["white"])
        else:
            stops = np.interp(0, LEVELS, statistics["curve"]) - statistics["middle"]
        return float(WHITE_CD_M2 * 2 ** (stops - statistics["dimming"] + tones.exposure_ev))

    def _takes_radiance(self, contents: Contents) -> bool:
        return contents.radiance is not None and (
            bool(self._settings.hdr) or contents.picture is None
        )

    def _lights(self, doing: str, strict: bool = False) -> Iterator[tuple[Source, Radiance]]:
        """Framed linear light. Radiance is put on one scale, unless a white was given for it."""
        tones, self._other_sizes = self._recipe.tonemap, 0
        for source, contents in self._contents(doing, strict, self.is_radiance):
            self._other_sizes += contents.size != self.framing.source
            light = radiance_of(contents if self.is_radiance else replace(contents, radiance=None))
            rgb, scale = self.framing(light.rgb), light.cd_m2_per_unit
            if scale and not (tones.operator == "linear" and tones.linear.white):
                rgb *= np.float32(scale / CD_M2_PER_UNIT)
                scale = CD_M2_PER_UNIT
            yield (
                source,
                Radiance(rgb, cd_m2_per_unit=scale, metadata=light.metadata, colour=light.colour),
            )

    def _contents(
        self, doing: str, strict: bool = False, is_radiance: bool | None = None
    ) -> Iterator[tuple[Source, Contents]]:
        for index, source in enumerate(self._sources):
            self._tell(doing, index, len(self._sources))
            if index in self._left_out:
                continue
            try:
                contents = read_contents(source.path)
                if is_radiance not in (None, self._takes_radiance(contents)):
                    kinds = ("radiance", "a picture") if is_radiance else ("a picture", "radiance")
                    raise InputError(
                        f"{source.path}: {kinds[1]}, but the first frame is {kinds[0]}"
                    )
            except InputError as error:
                if not self._settings.skip_bad:
                    raise InputError(f"{error} (--skip-bad leaves such frames out)") from error
                if strict:  # Its neighbours were exposed for it.
                    raise
                self._left_out.add(index)
                self.warnings.append(f"left out {error}")
            else:
                yield source, contents


def _histogram(values: Floats) -> Json:
    """The mean level and the share of each part of a stop, and last the highest level."""
    lit = np.maximum(values.ravel(), 1e-30)
    bins = ((np.log2(lit) + 100) * _BINS_A_STOP).astype(int)
    counts, sums = np.bincount(bins), np.bincount(bins, lit)
    used = counts > 0
    return {
        "levels": [*(sums[used] / counts[used]).tolist(), float(lit.max())],
        "shares": [*(counts[used] / lit.size).tolist(), 0],
    }
