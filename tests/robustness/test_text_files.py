"""Mutations of our own text files are used, or refused in a line that names the file."""

from pathlib import Path

import numpy as np
import pytest
from mutations import mutated, with_odd_value

from bracketd.capture.settings import SettingsSource
from bracketd.capture.store.record import read_bracket
from bracketd.config.errors import BracketdError
from bracketd.pipeline.calibration.files import NoiseFile, ResponseFile, load
from bracketd.pipeline.merge.times import read_times
from bracketd.pipeline.optics.kernels import kernel_of
from bracketd.pipeline.optics.priors import load_prior, power_spectrum
from bracketd.pipeline.optics.profile import load_profile

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TESTS = Path(__file__).parents[1]
TIMES = b"Kitchen, 3 May\nfile;ISO;time\nb.jpg;100;0,5\na.jpg;100;1/250\nc.jpg;100;2s\n"


def use_times(path):
    times_s = read_times(str(path), [Path(f"{name}.jpg") for name in "abc"])
    assert len(times_s) == 3 and all(0 < time_s < np.inf for time_s in times_s)


def use_lens(path):
    kernel = kernel_of(load_profile(path).for_picture(400, 600), 9)
    assert np.atleast_3d(kernel).sum(axis=(0, 1)) == pytest.approx(1, abs=1e-3)


def use_prior(path):
    assert np.isfinite(power_spectrum(load_prior(path), (16, 16))).all()


READERS = {
    "times.txt": use_times,
    "config.toml": lambda path: SettingsSource(path, {}).load(),
    "bracket.json": lambda path: read_bracket(path.parent),
    "lens.json": use_lens,
    "prior.json": use_prior,
    "noise.json": lambda path: load(path, NoiseFile),
    "response.json": lambda path: load(path, ResponseFile),
}


@pytest.mark.parametrize("name", READERS)
def test_mutations(tmp_path, name):
    sample = min(TESTS.rglob(name), default=None)
    original, rng = sample.read_bytes() if sample else TIMES, np.random.default_rng(3)
    path = tmp_path / (sample.parent.name if sample else "") / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(original)
    READERS[name](path)
    refused = 0
    for mutate in (mutated, with_odd_value) * 150:
        path.write_bytes(mutate(original, rng))
        try:
            READERS[name](path)
        except BracketdError as error:
            assert (
                str(path.parent) in str(error) and "\n" not in str(error) and len(str(error)) < 1000
            )
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(("encoding", "shown"), [("ascii", "夜景"), ("latin-1", r"\u591c\u666f")])
def test_a_name_is_printed_in_any_locale(bracketd, tmp_path, encoding, shown):
    (config := tmp_path / "config.toml").write_text('data_dir = "/夜景"', "utf-8")
    result = bracketd("config", "--config", config, env={"PYTHONIOENCODING": encoding})
    assert f'data_dir = "/{shown}"' in result.stdout
