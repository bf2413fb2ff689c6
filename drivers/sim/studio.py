"""The simulator's settings made into pictures. Apart from the body, which opens without NumPy."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import cached_property

import numpy as np

from ...config.camera import PinholeSettings, SimulatorSettings
from ...config.errors import InputError
from ..tether import labels
from . import dials
from .lens import Lens
from .motion import Ball, Headlights
from .pinhole import Pinhole
from .rig import Rig, Take, random_shake
from .scene import Scene, cover, full_size, load_scene

_STILL_LIFE_SIZE = 1200, 800
_LIVE_VIEW_SIDE_PX = 640
_BALL_STEPS = 9
_PINHOLE_M = 0.3


class Studio:
    def __init__(self, settings: SimulatorSettings) -> None:
        self._settings = settings
        if settings.scene:
            scene = load_scene(settings.scene, settings.width, settings.height)
        else:
            from .stilllife.scene import still_life

            scene = still_life(*full_size(settings.width, settings.height, _STILL_LIFE_SIZE))
        if settings.distance_m:
            plane = np.full(scene.rgb_cd_m2.shape[:2], settings.distance_m, np.float32)
            scene = Scene(scene.rgb_cd_m2, plane)
        self.rig = Rig(
            scene,
            _lens_of(settings),
            seed=settings.seed,
            manual_lens=settings.manual_lens,
            serial=settings.serial,
        )

    def take(self, set_to: Mapping[str, str], number: int, at: float, bulb_s: float | None) -> Take:
        """The frame that the dials, by name, give as the body's `number`th shot."""
        settings, shutter, aperture = self._settings, set_to["shutterspeed"], set_to["aperture"]
        if shutter == "bulb":
            tagged_s = true_s = max(bulb_s or 0, 0.1)
        else:
            tagged_s, true_s = labels.shutter_s(shutter) or 0, dials.true_shutter_s(shutter)
        random = np.random.default_rng([settings.seed, number])
        ball = Ball(0.15 + 0.7 * (number % _BALL_STEPS) / _BALL_STEPS, 0.72, 0.06)
        return Take(
            shutter_s=tagged_s,
            true_shutter_s=true_s,
            iso=labels.iso(set_to["iso"]) or 400.0,
            f_number=float(aperture),
            light=2**settings.light_ev * (float(aperture) / dials.true_f_number(aperture)) ** 2,
            shake=random_shake(random, settings.shake_deg, settings.shake_px),
            ball=ball if settings.moving_object else None,
            number=number,
            taken_at=datetime.fromtimestamp(at),
        )

    def at_time(self, take: Take, since_s: float) -> Take:
        """The same frame in the light of its time, with the iris's error."""
        settings = self._settings
        times_s, evs = zip(*sorted(settings.daylight) or [(0, 0)], strict=True)
        daylight_ev = float(np.interp(since_s, times_s, evs))
        error_ev = np.random.default_rng([settings.seed, take.number, 1]).normal()
        take = replace(take, light=take.light * 2 ** (daylight_ev + settings.flicker_ev * error_ev))
        for begins_s, lasts_s in settings.headlights:
            if 0 <= since_s - begins_s < lasts_s:
                dimming = 2 ** (daylight_ev + settings.light_ev)
                car = Headlights((since_s - begins_s) / lasts_s, Headlights.cd_m2 / dimming)
                return replace(take, headlights=car)
        return take

    def lit(self, take: Take, pinhole: PinholeSettings | None) -> Take:
        """The same frame with the pinhole shining, as brightly however dark the room is."""
        if pinhole is None:
            return take
        peak = Pinhole.peak_cd_m2 * 2 ** (pinhole.light_ev - self._settings.light_ev)
        distance_m = pinhole.distance_m or self._settings.distance_m or _PINHOLE_M
        return replace(take, pinhole=Pinhole(distance_m, pinhole.x, pinhole.y, peak))

    def shoot(self, take: Take, kind: str) -> bytes:
        return self.rig.dng(take) if kind == "RAW" else self.rig.jpeg(take)

    def live_view(self, take: Take) -> bytes:
        return self._small_rig.jpeg(take)

    @cached_property
    def _small_rig(self) -> Rig:
        scene = self.rig.scene
        height, width = scene.rgb_cd_m2.shape[:2]
        scale = min(_LIVE_VIEW_SIDE_PX / max(height, width), 1)
        size = max(round(width * scale), 2), max(round(height * scale), 2)
        depth_m = None if scene.depth_m is None else cover(scene.depth_m, *size)
        return replace(self.rig, scene=Scene(cover(scene.rgb_cd_m2, *size), depth_m))


def _lens_of(settings: SimulatorSettings) -> Lens:
    lens = Lens()
    if settings.lens:
        from ...pipeline.optics.profile import load_profile

        profile = load_profile(settings.lens)
        mask = np.array(profile.mask, np.float32) if profile.mask else None
        lens = Lens(
            focal_length_mm=profile.focal_length_mm, focus_m=profile.focus_m, blades=0, mask=mask
        )
    if settings.mask:
        from ...pipeline.optics.masks import read_mask

        lens = replace(lens, mask=read_mask(settings.mask).astype(np.float32))
    lens = replace(lens, focus_m=settings.focus_m or lens.focus_m)
    if lens.focus_m * 1000 <= lens.focal_length_mm:
        raise InputError(
            f"simulator.focus_m: a {lens.focal_length_mm:g} mm lens cannot focus there"
        )
    return lens
