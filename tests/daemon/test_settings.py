import re
import tomllib
from pathlib import Path

import pytest

from bracketd.capture.settings import BracketRequest, Settings, SettingsSource
from bracketd.config.bracket import BracketSettings
from bracketd.config.errors import InputError
from bracketd.config.places import find_data_dir
from bracketd.config.toml import default_text, format_toml

CLEAN = """data_dir = "~/brackets"
[camera]
format = "raw+jpeg"
settle_s = 0.5
keep_on_card = true
[bracket]
evs = [-1.5, 0, 1.5]
shutter_s = 0.004
f_number = 5.6
order = "dark-first"
[presets.depth]
apertures = [8, 4]
[recovery]
give_up_s = 300
[store]
min_free_mb = 2000
keep_originals_days = 30
"""
TYPED = """data_dir = ~/brackets   # no quotes
[camera]
format = “RAW+JPEG”
settle_s = 0,5
keep_on_card = True
[bracket]
evs = -1,5; 0; +1,5
shutter_s = 1/250
f_number = f/5,6
order = Dark_First
[presets.depth]
apertures = [f/8, F4]
[recovery]
give_up_s = 5min
[store]
min_free_mb = 2 GB
keep_originals_days = 30d
"""


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
        return SettingsSource(tmp_path / "rig.toml", options).load()

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_as_people_type_and_save_it_means_the_same(load, encoding):
    typed = load(TYPED.replace("\n", "\r\n"), encoding)
    assert typed.as_written() == load(CLEAN).as_written()
    assert typed.data_dir == Path.home() / "brackets"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[server]\nprot = 1", "unknown key 'server.prot'; the nearest valid key is 'server.port'"),
        ("[camera]\nsettle = 1", "nearest valid key is 'camera.settle_s'"),
        ("[camra]\nport = 'sim'", "nearest valid key is 'camera'"),
        ("repeats = 2", "nearest valid key is 'bracket.repeats'"),
        ("[server]\ndata-dir = 'x'", "nearest valid key is 'data_dir'"),
        ("[presets.a.recipe.tonemap]\nlok = 1", "key is 'presets.a.recipe.tonemap.look'"),
        ("[[simulator.faults]]\nkind='busy'\nat=1", "key is 'simulator.faults.at_shot'"),
        ("[server]\nport = 70000", "server.port: should be less than or equal to 65535"),
        ("[bracket]\norder = 'darkfirst'", "did you mean 'dark-first'"),
        ("[bracket]\nevs = -1,5, 0, 1,5", "ambiguous"),
        ("[bracket]\nevs = [0, nan]", "bracket.evs"),
        ("[bracket]\nformats = ['gif']", "unknown output format"),
        ("[bracket]\nformats = ['../x.jpg']", "is not a format"),
        ("[bracket]\nformats = ['nonsense:jpg']", "no format is called 'nonsense'"),
        ("[bracket]\nrepeats = 20\n[presets.a]\nevs = [1,2,3,4,5,6]", "presets.a: 120 frames"),
        ("[listen]\npreset = 'night'", "listen: preset"),
        ("[hooks]\non_fault = 'echo hi | mail me'", "without a shell"),
        ("[store]\nkeep_originals_days = 6m", "minutes or months"),
        ("[server]\nport = 1\nport = 2\n", "line 3"),
        ("[server\n", "line 1"),
        ("camera = 'sim'", "camera: should be a table"),
        ("data_dir = ''", "data_dir"),
        ("format_version = 2\nnovelty = 1", "version 2 is newer"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_cause(load, tmp_path, text, expected):
    with pytest.raises(InputError) as caught:
        load(text)
    message = str(caught.value)
    assert message.startswith(str(tmp_path / "rig.toml"))
    assert expected in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("text", "evs"),
    [
        ("-2,0,2", (-2, 0, 2)),
        ("-2, 0, +2", (-2, 0, 2)),
        ("−2 0 2 EV", (-2, 0, 2)),
        ("-0,5 0,5", (-0.5, 0.5)),
        ("-1/2;1/2", (-0.5, 0.5)),
        (" Auto ", "auto"),
        (0, (0,)),
    ],
)
def test_lists_of_offsets(text, evs):
    assert BracketSettings(evs=text).evs == evs


def test_lists_of_apertures_and_isos():
    assert BracketSettings(apertures="f/5,6,f/8").apertures == (5.6, 8)
    assert BracketSettings(apertures="f/5,6").apertures == (5.6,)
    assert BracketSettings(apertures="f/8,4").apertures == (8, 4)
    assert BracketSettings(isos="ISO 100, ISO 400").isos == (100, 400)
    assert BracketSettings(iso="1,600").iso == 1600


def test_the_default_file_tells_the_true_defaults_and_its_examples_are_valid(load):
    defaults, everything, in_example = [], [], False
    for line in default_text().partition("\n\n")[2].splitlines():
        if not line.startswith("# "):
            in_example = line.endswith("Example:")
        everything.append(line.removeprefix("# "))
        defaults.append(line if in_example else line.removeprefix("# "))
    assert load(default_text()).as_written() == Settings().as_written()
    assert load("\n".join(defaults)).as_written() == Settings().as_written()
    assert "interior" in load("\n".join(everything)).presets


def test_the_default_file_names_every_key_outside_recipe_and_simulator():
    for table, keys in Settings().as_written().items():
        if isinstance(keys, dict) and table not in ("recipe", "simulator", "presets"):
            section = default_text().partition(f"\n[{table}]\n")[2].partition("\n[")[0]
            assert set(keys) <= set(re.findall(r"(?m)^# (\w+) =", section)), table


def test_printed_settings_read_back_the_same(load):
    text = CLEAN + '[presets."né 🌙"]\niso = 800\n[[simulator.faults]]\nkind = "busy"\n'
    values = load(text).as_written()
    assert tomllib.loads(format_toml(values))["presets"]["né 🌙"] == {"iso": 800}
    assert load(format_toml(values)).as_written() == values


def test_a_request_lies_over_its_preset_and_that_over_the_config(load):
    settings = load(
        "[bracket]\nevs = [-3, 3]\nrepeats = 2\n[recipe]\nalign = 'off'\ntonemap.contrast = 2\n"
        "[presets.Night]\niso = 800\nrecipe.tonemap.look = 'moody'"
    )
    request = BracketRequest(preset="night", repeats=1, recipe={"tonemap": {"contrast": 1}})
    job = settings.resolve(request)
    assert (job.preset, job.bracket.evs, job.bracket.iso) == ("Night", (-3, 3), 800)
    assert job.bracket.repeats == 1
    assert (job.recipe.align, job.recipe.tonemap.look) == ("off", "moody")
    assert job.recipe.tonemap.contrast == 1


def test_naming_one_series_replaces_the_others(load):
    assert load("[bracket]\nevs = auto").resolve(BracketRequest(isos=[100])).bracket.evs == (0,)
    assert load("[bracket]\nisos = [100]").resolve(BracketRequest(evs="auto")).bracket.isos == ()


def test_where_the_data_goes(load, tmp_path, private_home, monkeypatch):
    assert SettingsSource().load().data_dir == private_home / "data" / "bracketd"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/bracketd:/var/lib/other")
    assert (
        SettingsSource().load().data_dir == find_data_dir(None, None) == Path("/var/lib/bracketd")
    )
    settings = load("data_dir = 'shots'\n[recipe]\ndarks = ['dark.dng']")
    assert settings.data_dir == find_data_dir(None, tmp_path / "rig.toml") == tmp_path / "shots"
    assert settings.resolve(BracketRequest()).recipe.paths() == [tmp_path / "dark.dng"]
    assert load("data_dir = 'shots'", data_dir=Path("here")).data_dir == Path.cwd() / "here"


def test_the_file_in_the_xdg_place_is_read_and_options_override_it(user_config):
    user_config.write_text("[server]\nport = 1\nhost = '::1'")
    server = SettingsSource(None, {"server.port": 2, "server.host": None}).load().server
    assert (server.port, server.host) == (2, "::1")
