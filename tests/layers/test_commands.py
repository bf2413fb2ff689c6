import json
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pytest
from typer.testing import CliRunner

from bracketd.capture.settings import BracketRequest, ReprocessRequest, Settings
from bracketd.cli.main import build_app
from bracketd.config.errors import InputError
from bracketd.drivers.sim.rig import Take
from bracketd.pipeline.io.read import read_radiance, read_scene
from bracketd.pipeline.process import process
from bracketd.pipeline.recipe import Recipe

VERSION_1 = Path(__file__).with_name("scene-v1.exr")


def run(*arguments):
    app = build_app(arguments[0])
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_layers_writes_a_scene_that_other_readers_open(bracketd, frames, table, tmp_path):
    masks = [tmp_path / f"{layer}.png" for layer in range(3)]
    for layer, path in enumerate(masks):
        cv2.imwrite(str(path), (table.labels == layer).astype(np.uint8) * 255)
    scene = tmp_path / "scene.exr"
    done = bracketd("layers", *frames, "--masks", *masks, "-o", scene, "--iterations", 2, "--json")
    blurs_px = [layer["blur_px"] for layer in json.loads(done.stdout)["layers"]]
    channels = OpenEXR.File(str(scene), separate_channels=True).channels()
    assert set(channels) == {"R", "G", "B", "blur", "layer"}
    np.testing.assert_allclose(channels["blur"].pixels, np.abs(blurs_px)[table.labels], atol=0.01)
    assert read_scene(scene)[1].blurs_px == tuple(blurs_px)


def test_progress_runs_to_the_end(frames, tmp_path):
    said = []
    process(frames, [tmp_path / "a.exr"], Recipe(layers={"iterations": 4}), said.append)
    assert [text[-5:].strip() for text in said if "%" in text] == ["25 %", "50 %", "75 %", "100 %"]


def test_bad_brackets_are_refused_with_their_cause(bracketd, frames, table, table_of, tmp_path):
    same = table.rig.write([Take(0.1), Take(0.4)], tmp_path / "same")
    burnt = table.rig.write([Take(99, f_number=8), Take(99, f_number=2)], tmp_path / "burnt")
    manual = table_of(manual_lens=True).shoot(tmp_path / "manual")
    small, scene = tmp_path / "small.png", tmp_path / "scene.exr"
    cv2.imwrite(str(small), table.labels[:100])
    assert "f/8" in bracketd("layers", *same, "-o", scene, status=2).stderr
    for arguments, cause in (
        ([*frames, "--masks", small], "192x100 pixels but the frames are 192x144"),
        ([frames[0]], "two or more f-numbers"),
        (burnt, "clipped nearly everywhere"),
        (manual, "--apertures"),
        ([*manual, "--apertures", "8,4"], "2 apertures for 3 frames"),
        ([*frames, "--near", "500,3"], "outside the picture"),
        ([*frames, "--far", "left"], "--far: 'left' is not a point"),
        ([*frames, "--layers", "0"], "--layers"),
        ([*frames, "--blur", "1,2"], "masks"),
    ):
        with pytest.raises(InputError, match=cause):
            run("layers", *arguments, "-o", scene)
    assert not scene.exists()


def test_a_version_1_scene_opens():
    radiance, layers = read_scene(VERSION_1)
    assert (layers.blurs_px, layers.f_number, layers.kernel) == ((6, 0, -4), 2, "disc")
    assert layers.labels[::8, 0].tolist() == [0, 1, 2]
    assert radiance.rgb[0, :2, 1].tolist() == [0.25, 1]


def test_a_newer_scene_and_a_plain_exr_are_refused(tmp_path):
    newer, plain = tmp_path / "newer.exr", tmp_path / "plain.exr"
    newer.write_bytes(VERSION_1.read_bytes().replace(b'"version": 1', b'"version": 2'))
    run("convert", VERSION_1, plain)
    for path, cause in ((newer, "version 2 is newer"), (plain, "no layers")):
        with pytest.raises(InputError, match=cause):
            read_scene(path)


def test_refocus_moves_the_focus_and_sets_the_exposure(tmp_path):
    def rendered(*options):
        run("refocus", VERSION_1, "-o", tmp_path / "out.exr", *options)
        return read_radiance(tmp_path / "out.exr").rgb

    def sharp_bands(rgb):
        return [bool(np.ptp(rgb[y, 8:24, 1]) > 0.7) for y in (1, 12, 22)]

    assert sharp_bands(rendered()) == [False, True, False]
    assert sharp_bands(rendered("--layer", 1)) == [True, False, False]
    assert sharp_bands(rendered("--point", "5, 20", "--shape", "6")) == [False, False, True]
    assert sharp_bands(rendered("--f-number", "f/16")) == [True] * 3
    np.testing.assert_allclose(rendered("--exposure", "1"), 2 * rendered(), 1e-3)


def test_a_sweep_and_a_depth_map(tmp_path):
    run(
        "refocus",
        VERSION_1,
        "-o",
        tmp_path / "s.png",
        "--sweep",
        3,
        "--depth-map",
        tmp_path / "d.png",
    )
    depth, first, _, last = (cv2.imread(str(path)) for path in sorted(tmp_path.iterdir()))
    assert first[22].std() > last[22].std() and first[1].std() < last[1].std()
    assert depth[1, -1].argmax() == 0 and depth[-1, -1].argmax() == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--layer", 4], "from 1 .far. to 3"),
        (["--point", "32,0"], "outside"),
        (["--layer", 1, "--sweep", 2], "one of"),
        (["--f-number", 0], "above 0"),
        (["--f-number", 0.001], "above the limit"),
        (["--shape", "star"], "blades"),
    ],
)
def test_refocus_refuses_and_writes_nothing(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        run(
            "refocus",
            VERSION_1,
            "-o",
            tmp_path / "a.jpg",
            "--depth-map",
            tmp_path / "d.png",
            *options,
        )
    assert not list(tmp_path.iterdir())


def test_the_daemon_finds_layers_for_aperture_brackets_alone():
    presets = {"deep": {"apertures": [8, 2]}, "flat": {"recipe": {"layers": {"enabled": False}}}}
    settings = Settings(recipe={"layers": {"count": 3}}, presets=presets)

    def recipe(**request):
        return settings.resolve(BracketRequest(**request)).recipe

    assert recipe(preset="deep").layers.count == 3
    assert not recipe().layered
    assert not recipe(preset="flat", apertures=[8, 4]).layered
    stored = Settings().resolve(BracketRequest(apertures=[8, 4])).fields()
    assert settings.resolve_again(stored, ReprocessRequest()).recipe.layered
    assert settings.resolve_again(stored, ReprocessRequest(from_config=True)).recipe.layers.count


def test_shoot_makes_a_scene_or_keeps_the_frames(bracketd, table, tmp_path):
    process(table.rig.write([Take(0.01)], tmp_path), [tmp_path / "world.exr"])
    config = tmp_path / "config.toml"
    config.write_text('[simulator]\nscene = "world.exr"\n[recipe.layers]\niterations = 2\n')
    shoot = ("shoot", "--camera", "sim", "--config", config, "--data-dir", tmp_path / "d", "--json")
    done = json.loads(bracketd(*shoot, "--apertures", "8,4,2", "--shutter", "1/250").stdout)
    assert read_scene(Path(done["outputs"][0]["path"]))[1].f_number == 2
    config.write_text(config.read_text() + "near = [[5000, 1]]\n")
    failed = json.loads(bracketd(*shoot, "--apertures", "8,4", status=1).stdout)
    assert "outside the picture" in failed["error"]["problem"]
    assert [Path(frame["path"]).exists() for frame in failed["frames"]] == [True, True]
