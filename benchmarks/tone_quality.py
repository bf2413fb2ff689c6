"""TMQI of the default look over the sample scenes and brackets, beside Luminance HDR's operators.

Every program gets the same radiance map and runs with its defaults.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from tone_common import DATA, LUMINANCE_HDR, SCENES, load, read_rgb, require, write_radiance

from bracketd.pipeline.metrics.tmqi import tmqi
from bracketd.pipeline.process import process
from bracketd.pipeline.recipe import Recipe
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import OPERATORS, ToneSettings

PEERS = [
    "ashikhmin",
    "drago",
    "durand",
    "fattal",
    "ferradans",
    "ferwerda",
    "kimkautz",
    "lischinski",
    "mai",
    "mantiuk06",
    "mantiuk08",
    "pattanaik",
    "reinhard02",
    "reinhard05",
    "vanhateren",
]
BEST_PEERS = ["mai", "mantiuk08"]
# Model-labelled: lit by lamps or candles after dark. The rest are daylight or dusk.
NIGHT = ("CandleGlass", "StillLife", "stlouis-arch", "room-lamp", "streetlamp", "mixed-aperture")


def radiance_files(folder):
    yield from sorted(SCENES.glob("*.exr"))
    for name in ("Garden", "MtTamNorth", "Rec709"):
        yield SCENES.parent / "exr-format-variety" / f"{name}.exr"
    for bracket in sorted((DATA / "brackets").iterdir()):
        merged = folder / f"{bracket.name}.exr"
        if not merged.exists():
            pictures = (".jpg", ".jpeg", ".png", ".tif")
            frames = [path for path in sorted(bracket.iterdir()) if path.suffix.lower() in pictures]
            process(frames, [merged], Recipe())
        yield merged


def positive(rgb):
    """Several of the peer's operators crash on zero or negative values."""
    return np.maximum(rgb, np.percentile(rgb[rgb > 0], 0.01))


def peer_score(operator, source, rgb):
    """NaN where the peer fails or hangs."""
    result = source.with_name("peer.png")
    command = ["timeout", "60", *LUMINANCE_HDR, "-l", source, "--tmo", operator, "-o", result]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        return np.nan
    return tmqi(rgb, read_rgb(result))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1024, help="longer side at most, in pixels")
    parser.add_argument("--operators", nargs="+", default=["guided"], choices=OPERATORS)
    parser.add_argument("--peers", nargs="*", default=BEST_PEERS, choices=[*PEERS, "all"])
    parser.add_argument("--merged", type=Path, help="a folder that keeps the merged brackets")
    arguments = parser.parse_args()
    peers = PEERS if "all" in arguments.peers else arguments.peers
    require(*(["luminance-hdr-cli"] if peers else []))

    def show(name, cells, form):
        print(f"{name:<26}" + "".join(f"{cell:>12{form}}" for cell in cells), flush=True)

    show("", [*arguments.operators, *(f"L:{peer[:9]}" for peer in peers)], "")
    scores = {}
    with tempfile.TemporaryDirectory() as folder:
        for path in radiance_files(arguments.merged or Path(folder)):
            radiance = load(path, arguments.size)
            source = write_radiance(Path(folder) / "scene.exr", positive(radiance.rgb))
            ours = (tone_map(radiance, ToneSettings(operator=name)) for name in arguments.operators)
            row = [tmqi(radiance.rgb, picture) for picture in ours]
            scores[path.stem] = row + [peer_score(peer, source, radiance.rgb) for peer in peers]
            show(path.stem, scores[path.stem], ".3f")
    by_day = [row for name, row in scores.items() if not name.endswith(NIGHT)]
    show("Mean", np.nanmean(list(scores.values()), axis=0), ".3f")
    show("Mean, daylight and dusk", np.nanmean(by_day, axis=0), ".3f")


if __name__ == "__main__":
    main()
