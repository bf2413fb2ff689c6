"""The ramp's closed loop on the simulated sensor, without a daemon or files."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bracketd.capture.planning import plan_offsets
from bracketd.capture.timelapse.exposures import choice_of, choices, choose, open_time_s
from bracketd.capture.timelapse.meter import read_levels
from bracketd.capture.timelapse.ramp import Ramp
from bracketd.config.bracket import BracketSettings
from bracketd.config.timelapse import RampSettings
from bracketd.drivers.camera import Capabilities, Exposure
from bracketd.drivers.sim import dials
from bracketd.drivers.sim.files import develop
from bracketd.drivers.sim.motion import Headlights
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import Scene
from bracketd.drivers.tether import labels
from bracketd.pipeline.decode.frame import Frame

BODY = Capabilities(
    shutters_s=tuple(sorted(map(labels.shutter_s, dials.SHUTTERS))),
    isos=tuple(float(iso) for iso in dials.CHOICES["iso"][1:]),
    f_numbers=tuple(map(float, dials.APERTURES)),
    bulb=True,
)
REQUEST = BracketSettings()
WIDE = RampSettings(min_f_number=2, max_f_number=22)


@cache
def landscape():
    """Dark ground under a sky that brightens to one side: ten stops."""
    y, x = np.mgrid[0:1:48j, 0:1:72j]
    texture = np.random.default_rng(0).uniform(0.7, 1.3, y.shape)
    cd_m2 = np.where(y < 0.45, 2500 * 2 ** (4 * x), 300 * texture * 2 ** (-3 * y))
    return Scene(np.dstack([cd_m2] * 3).astype(np.float32), None)


def twilight(at_s, minutes=80, stops=20):
    """A sunset, a quarter of an hour of night, and a sunrise."""
    share = min(at_s / 60, minutes, max(2 * minutes + 15 - at_s / 60, 0)) / minutes
    return -stops * (1 - np.cos(np.pi * share)) / 2


@dataclass
class Step:
    choice: object
    clipped_percent: float


def follow(
    light_ev, slots, gap_s, *, cars=(), jpeg=False, scene=None, limits=WIDE, start_s=1 / 500
):
    """Shoot each slot's darkest frame, in a light that is a function of time."""
    rig, ramp, steps = Rig(scene or landscape()), Ramp(), []
    present = Exposure(start_s, 100.0, 11.0)
    ladder = choices(REQUEST, BODY, present, limits, open_time_s(gap_s, 3, []))
    for slot in range(slots):
        at_s = slot * gap_s
        wanted_ev = ramp.advance(at_s, gap_s, limits.headroom_ev)
        if wanted_ev is None:
            wanted_ev = choice_of(REQUEST, BODY, present).exposure_ev
        choice = choose(ladder, wanted_ev, steps[-1].choice.exposure_ev if steps else None)
        dark = plan_offsets(REQUEST, BODY, choice.base)[0][0]
        light = 2.0 ** light_ev(at_s)
        car = Headlights(slot % 5 / 5, Headlights.cd_m2 / light) if slot in cars else None
        take = Take(
            BODY.true_s(dark.shutter_s),
            dark.iso,
            dark.f_number,
            light=light,
            headlights=car,
            number=slot,
        )
        codes, sensor = rig.codes(take), rig.sensor
        if jpeg:
            frame = Frame(name="", codes=develop(codes, sensor, 0.5), white=255)
        else:
            black = np.full((1, 1, 1), sensor.black_dn, np.float32)
            bayer = np.array([[0, 1], [1, 2]], np.uint8)
            frame = Frame(
                name="",
                codes=codes[:, :, None],
                white=sensor.white_dn,
                black=black,
                linear=True,
                pattern=bayer,
            )
        levels = read_levels(frame, limits.clipped_percent)
        ramp.observe(at_s, choice.exposure_ev, levels, gap_s, limits.headroom_ev)
        steps.append(Step(choice, 100 * np.mean(frame.codes >= frame.white - 1)))
    return steps


def exposures(steps):
    return np.array([step.choice.exposure_ev for step in steps])
