"""The project's own rules: its layers, its packaging and its public names."""

import ast
import fnmatch
import importlib.util
import re
import tomllib
from pathlib import Path

import ramp_bracket as ramp

import bracketd.pipeline

ROOT = Path(__file__).resolve().parents[1]
RANKS = {"cli": 4, "web": 3, "capture": 2, "drivers": 1, "pipeline": 1, "config": 0}
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
# The simulator checks the pipeline, so it may share only its threads and its readers of files.
SIMULATOR_MAY_USE = [
    f"bracketd.pipeline.{m}" for m in ("kernels", "io.read", "optics.profile", "optics.masks")
]


def files(pattern):
    found = (path for folder in RANKS for path in (ROOT / folder).rglob(pattern))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def package_of(path):
    return ".".join(("bracketd", *path.relative_to(ROOT).parent.parts))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name(
                "." * node.level + (node.module or ""), package_of(path)
            )
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down():
    for path in files("*.py"):
        own = package_of(path).split(".")[1]
        for name in imports_of(path):
            if name.startswith("bracketd.") and (other := name.split(".")[1]) != own:
                is_simulator = "sim" in path.relative_to(ROOT).parts and name in SIMULATOR_MAY_USE
                assert is_simulator or RANKS[other] < RANKS[own], f"{path} imports {name}"


def test_a_wheel_holds_every_file():
    for path in files("*"):
        homes = [p for p in SETUP["packages"] if f"{package_of(path)}.".startswith(f"{p}.")]
        home = max(homes, key=len)
        if path.suffix == ".py":
            assert home == package_of(path), f"pyproject.toml lacks the package of {path}"
        else:
            inside = str(path.relative_to(ROOT.joinpath(*home.split(".")[1:])))
            patterns = SETUP["package-data"]["*"] + SETUP["package-data"].get(home, [])
            assert any(
                fnmatch.fnmatch(inside, p) and inside.count("/") == p.count("/") for p in patterns
            ), path


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    for name in bracketd.pipeline.__all__:
        assert getattr(bracketd.pipeline, name).__name__ == name
        assert f"`{name}" in page


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path, name in zip(
        ramp.bracket(tmp_path, ".dng"), ("dark", "middle", "bright"), strict=True
    ):
        path.rename(f"{name}.dng")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(example, names)
    assert ramp.mismatch(bracketd.pipeline.read_image("room.exr").rgb) < 0.02
    assert names["picture"].shape == (ramp.HEIGHT, ramp.WIDTH, 3)
