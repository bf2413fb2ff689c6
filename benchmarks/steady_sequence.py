"""How far an unchanged region strays from its two neighbours, under iris flicker and a lamp.

Each figure is the worst frame of the worst of four regions, in percent of linear luminance.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from bracketd.drivers.sim.scene import load_scene
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline.colour import srgb_to_linear
from bracketd.pipeline.recipe import Recipe
from bracketd.pipeline.sequence import steps
from bracketd.pipeline.sequence.adjusting import adjusted, as_arrays
from bracketd.pipeline.sequence.anchor import anchor_of, merge_anchored
from bracketd.pipeline.sequence.live import advanced
from bracketd.pipeline.sequence.plan import plan
from bracketd.pipeline.sequence.records import Adjustment, Anchor
from bracketd.pipeline.sequence.surveying import survey_of
from bracketd.pipeline.stopwatch import Stopwatch
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import ToneSettings, variants

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from sequence_runs import Run, off_neighbours, unchanged_regions


def merge_all(brackets, anchor):
    recipe = Recipe()
    return [
        steps.surveyed(merge_anchored(frames, recipe, anchor, Stopwatch()), recipe, anchor)
        for frames in brackets
    ]


def retoned(merged, recipe):
    return [
        s.model_copy(update={"statistics": survey_of(m.radiance, recipe).statistics})
        for s, m in merged
    ]


def in_batch(surveys, recipe):
    return [Adjustment.read(a) for a in plan([s.plain() for s in surveys], recipe)]


def live(surveys, recipe):
    state = None
    return [(state := advanced(state, s, recipe, Anchor())).last for s in surveys]


def radiances(merged, adjustments):
    for (_, m), a in zip(merged, adjustments, strict=True):
        yield adjusted(replace(m.radiance, rgb=m.radiance.rgb.copy()), a.frame)


def pictures(merged, adjustments, recipe):
    return [
        tone_map(radiance, recipe.tonemap, np.uint8, as_arrays(a.statistics))
        for radiance, a in zip(radiances(merged, adjustments), adjustments, strict=True)
    ]


def percent(images):
    return f"{100 * off_neighbours([unchanged_regions(image) for image in images]):8.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", type=Path, help="a radiance file; by default the still life")
    parser.add_argument("--width", type=int, default=480)
    parser.add_argument("--count", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--format", choices=("dng", "jpg"), default="dng")
    parser.add_argument("--each-frame", action="store_true", help="the iris errs anew in each")
    parser.add_argument("--sunset", type=float, default=0, help="stops that the light falls")
    parser.add_argument("--only", nargs="*", help="operators")
    parser.add_argument("--strips", type=Path, help="a picture with a row for each operator")
    options = parser.parse_args()
    size = options.width, options.width * 2 // 3
    scene = load_scene(options.scene, *size) if options.scene else still_life(*size)
    fall = (1 - np.cos(np.linspace(0, np.pi, options.count))) / 2
    run = Run(
        scene.rgb_cd_m2,
        options.count,
        f".{options.format}",
        each_frame=options.each_frame,
        light_ev=options.sunset * (0.25 - fall),
        ramp=True,
        seed=options.seed,
    )
    with tempfile.TemporaryDirectory() as folder:
        brackets = run.shoot(Path(folder))
        anchors = Anchor.read(steps.anchor(brackets, Recipe())), anchor_of(brackets[0], Recipe())
        both = [merge_all(brackets, anchors[0])]
        both.append(both[0] if anchors[0] == anchors[1] else merge_all(brackets, anchors[1]))
    ways = list(zip((in_batch, live), both, strict=True))
    print(f"{'':24}{'batch':>8}{'live':>8}{'alone':>8}")
    row = [radiances(merged, way([s for s, _ in merged], Recipe())) for way, merged in ways]
    row.append(m.radiance for _, m in both[0])
    # Under changing light, radiance is taken relative to the true light.
    lights = 2**run.light_ev
    figures = (percent(r.rgb / light for r, light in zip(c, lights, strict=True)) for c in row)
    print(f"{'radiance':24}" + "".join(figures))
    strips = []
    for name, settings in variants(ToneSettings()).items():
        if options.only is not None and settings.operator not in options.only:
            continue
        recipe = Recipe(tonemap=settings)
        first = retoned(both[0], recipe)
        surveys = first, first if both[1] is both[0] else retoned(both[1], recipe)
        row = [
            pictures(m, way(s, recipe), recipe) for (way, m), s in zip(ways, surveys, strict=True)
        ]
        # Each frame by itself: only those around the lamp, where it is worst.
        half = options.count // 2
        row.append([tone_map(m.radiance, settings) for _, m in both[0][half - 2 : half + 2]])
        figures = (percent(srgb_to_linear(p / 255) for p in column) for column in row)
        print(f"{name:24}" + "".join(figures), flush=True)
        strips.append(np.hstack([row[0][k] for k in np.linspace(0, len(row[0]) - 1, 8, dtype=int)]))
    if options.strips:
        cv2.imwrite(str(options.strips), np.vstack(strips)[..., ::-1])


if __name__ == "__main__":
    main()
