"""Settings, options and `bracketd tonemap`."""

import subprocess
import sys
import tomllib

import numpy as np
import OpenEXR
import pytest
from PIL import Image
from tone_scenes import VARIANTS, room

from bracketd.cli.tone_options import tone_settings
from bracketd.config.errors import InputError
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import LOOKS, OPERATORS, ToneSettings
from bracketd.pipeline.tonemap.sheet import contact_sheet


@pytest.fixture
def scene(tmp_path):
    path = tmp_path / "scene.exr"
    OpenEXR.File({}, {"RGB": room()}).write(str(path))
    return path


def test_options_toml_and_json_spell_the_same_settings():
    typed = tone_settings("Drago", "VIVID", "−1/2", temperature="5200K", param=["Bias = 0,7"])
    toml = """
        operator = "drago"
        look = "vivid"
        exposure_ev = -0.5
        temperature_k = 5200
        drago.bias = 0.7
        guided.key = "auto"
    """
    assert typed == ToneSettings.model_validate(tomllib.loads(toml))
    assert typed == ToneSettings.model_validate_json(typed.model_dump_json())


def test_options_lie_over_a_base():
    base = ToneSettings(operator="fattal", contrast=2, fattal={"alpha": 0.5})
    settings = tone_settings(param=["beta=0.8", "reinhard02.scales=4"], base=base)
    assert (settings.contrast, settings.fattal.alpha, settings.fattal.beta) == (2, 0.5, 0.8)
    assert settings.reinhard02.scales == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"operator": "dargo"}, "did you mean 'drago'"),
        ({"contrast": "9"}, "--contrast: 9 is out of range; use 0.25 to 4"),
        ({"exposure": "nan"}, "--exposure: 'nan' is not a number"),
        ({"param": ["radius"]}, "NAME=VALUE"),
        ({"param": ["bias=0.7"]}, "'bias' is not one of radius"),
        ({"param": ["detail=auto"]}, "guided.detail: 'auto' is not a number"),
        ({"operator": "reinhard02", "param": ["scales=2.5"]}, "scales: .*integer"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        tone_settings(**options)


def test_the_schema_has_names_ranges_and_help():
    schema = ToneSettings.model_json_schema()
    assert schema["properties"]["operator"]["enum"] == [*OPERATORS]
    for model in OPERATORS.values():
        for field in schema["$defs"][model.__name__]["properties"].values():
            assert field["description"]
            assert "enum" in field or field["minimum"] < field["maximum"]


def test_settings_load_without_numpy_and_the_default_without_scipy():
    program = """
import sys, bracketd.cli.commands.tonemap
assert "numpy" not in sys.modules
import bracketd.pipeline.tonemap.render, bracketd.pipeline.tonemap.operators.guided
assert not {"scipy.fft", "scipy.optimize", "scipy.ndimage"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_command_writes_what_the_library_renders(bracketd, scene):
    out = scene.with_name("out.png")
    options = ["--operator", "drago", "--param", "bias=0.7", "--exposure", "-1"]
    bracketd("tonemap", scene, "-o", out, *options)
    settings = ToneSettings(operator="drago", drago={"bias": 0.7}, exposure_ev=-1)
    assert (np.asarray(Image.open(out)) == tone_map(Radiance(room()), settings)).all()


def test_command_refuses_a_radiance_output(bracketd, scene):
    result = bracketd("tonemap", scene, "-o", scene.with_name("out.exr"), status=2)
    assert ".jpg" in result.stderr
    assert list(scene.parent.iterdir()) == [scene]


def test_list_names_everything(bracketd):
    text = bracketd("tonemap", "--list").stdout
    names = [*LOOKS, *OPERATORS, *(f for model in OPERATORS.values() for f in model.model_fields)]
    assert all(name in text for name in names)


def test_contact_sheet_has_a_labelled_tile_for_every_variant():
    rgb = room(64, 640)
    sheet = contact_sheet(Radiance(rgb), ToneSettings())
    columns = sheet.shape[1] // 652
    labels = set()
    for index, settings in enumerate(VARIANTS.values()):
        cell = sheet[12 + index // columns * 112 :, 12 + index % columns * 652 :][:100, :640]
        assert np.abs(cell[:64] - tone_map(Radiance(rgb), settings).astype(int)).max() <= 1
        labels.add(cell[64:].tobytes())
    assert len(labels) == len(VARIANTS)
