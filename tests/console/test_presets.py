import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import BracketRequest, Preset, Settings
from bracketd.config.errors import InputError

SAMPLE = Path(__file__).with_name("format-1") / "presets.json"
ROUTE = "/api/v1/presets"


def opened(folder, **tables):
    return closing(Daemon(Settings.model_validate({"data_dir": folder, **tables})))


def test_version_1_opens_and_saved_presets_outlive_a_reload_and_a_restart(tmp_path):
    shutil.copy(SAMPLE, tmp_path)
    with opened(tmp_path) as daemon:
        daemon.presets.save("one", Preset(evs=[0]))
        daemon.reload(lambda: Settings(data_dir=tmp_path, presets={"one": {"evs": [1]}}))
        assert daemon.settings.presets["one"].evs == (1,)
        assert daemon.presets.names() == ["Warm f/8"]
    with opened(tmp_path, bracket={"repeats": 2}) as daemon:
        job = daemon.settings.resolve(BracketRequest(preset="Warm f/8"))
        assert (job.bracket.evs, job.bracket.repeats) == ((-1, 1), 2)
        assert job.recipe.tonemap.parameters.bias == 0.7
        assert daemon.settings.presets["one"].evs == (0,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 2, "presets": {}}', "version 2 is newer"),
        ('{"format_version": 1, "presets": {"a": {"recipe": {"darks": ["d"]}}}}', "names a file"),
        ('{"format_version": 1, "presets": {"a": {"hooks": {}}}}', "unknown key"),
        ('{"format_v', "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_stops_nothing_and_is_never_rewritten(tmp_path, text, cause):
    (tmp_path / "presets.json").write_text(text)
    with opened(tmp_path) as daemon:
        assert cause in daemon.presets.problem and not daemon.settings.presets
        with pytest.raises(InputError, match=cause):
            daemon.presets.save("new", Preset())
    assert (tmp_path / "presets.json").read_text() == text


@pytest.mark.parametrize(
    ("name", "body", "status"),
    [
        ("wide", {}, 409),
        ("%20a", {}, 422),
        ("a%0Ab", {}, 404),
        ("a" * 61, {}, 422),
        ("a", {"hooks": {"after_capture": "true"}}, 422),
        ("a", {"formats": ["nothing:jpg"]}, 422),
        ("a", {"repeats": 50}, 422),
    ],
)
def test_a_bad_preset_is_not_saved(rig, name, body, status):
    before = rig.http.get(ROUTE).json()
    assert rig.http.put(f"{ROUTE}/{name}", json=body).status_code == status
    assert rig.http.get(ROUTE).json() == before


def test_a_name_is_no_path(rig):
    assert "../f/8" in rig.http.put(f"{ROUTE}/..%2Ff%2F8", json={"iso": 200}).json()["saved"]
    assert json.loads((rig.data / "presets.json").read_text())["presets"]["../f/8"] == {"iso": 200}
    assert rig.http.delete(f"{ROUTE}/..%2Ff%2F8").status_code == 200
    assert rig.http.delete(f"{ROUTE}/..%2Ff%2F8").status_code == 404
