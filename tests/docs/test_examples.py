"""Every example in the docs runs, page by page, in an empty home with the simulated camera."""

import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from daemon_rigs import Server
from doc_samples import SAMPLES

from bracketd.capture.settings import SettingsSource
from bracketd.cli.main import build_app
from bracketd.config.toml import format_toml, read_toml

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOT_RUN = ("dask ", "bracketd batch /shared/", "make ", "sudo ", "pip ", "python benchmarks/")
"""These install, change the system, need a cluster or take minutes."""
CONFIG = {"camera": {"port": "sim"}, "simulator": {"width": 450, "height": 300}}
QUICKER = {"aperture": {"design": {"population": 100, "generations": 2}}}


def blocks(page):
    """Each example's language and text, and the file that the text before says to save it as."""
    pattern = r"(?:Save this as `([\w.]+)`(?:(?!```).)*)?```(sh|toml|python)\n(.*?)```"
    for name, language, text in re.findall(pattern, page.read_text(), re.S):
        yield language, text, name


class Reader:
    """Someone who follows a page from top to bottom."""

    def __init__(self, home, stack):
        self.home, self.stack, self.server, self.made = home, stack, None, set()
        self.config = home / "config" / "bracketd" / "config.toml"
        self.config.parent.mkdir(parents=True)

    def sh(self, text, _name):
        for line in text.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if not words or line.startswith(NOT_RUN):
                continue
            if words[:2] == ["bracketd", "serve"]:
                self.serve(*[word for word in words[2:] if word != "&"])
            elif words[0] == "curl":
                self.curl(line)
            else:
                assert words[0] == "bracketd", f"no way to run {line}"
                self.bracketd(words[1:])

    def toml(self, text, name):
        (path := Path(name or "example.toml")).write_text(text)
        SettingsSource(path, {}).load()
        if name:
            settings = read_toml(path)
            ours = {key: table | settings.get(key, {}) for key, table in CONFIG.items()}
            path.write_text(format_toml(settings | ours))

    def python(self, text, _name):
        for name, take in zip(
            ("dark", "middle", "bright"), SAMPLES["*.dng"]("p*.dng"), strict=False
        ):
            take.rename(f"{name}.dng")
        exec(text, {})

    def bracketd(self, words):
        if "--init" not in words and not self.config.exists():
            self.config.write_text(format_toml(CONFIG))
        arguments = []
        for before, word in zip(["", *words], words, strict=False):
            if word in SAMPLES.keys() - self.made and before not in ("-o", "new"):
                SAMPLES[word](word)
            self.made.add(word)
            arguments += sorted(map(str, Path().glob(word))) if "*" in word else [word]
        status = build_app(words[0])(arguments, standalone_mode=False, default_map=QUICKER)
        assert not status, words

    def serve(self, *options):
        self.server = Server(self.home, simulator=CONFIG["simulator"])
        self.config.write_text(self.server.config.read_text())
        # The page's own config may name another data folder.
        if "--config" in options:
            settings = SettingsSource(Path(options[options.index("--config") + 1]), {}).load()
            self.server.data = settings.data_dir
        self.stack.callback(self.server.kill)
        self.server.start(*options, "--port", "0")

    def curl(self, line):
        if self.server is None:
            self.serve()
        line = line.replace("http://127.0.0.1:8750", self.server.url)
        if re.search(bracket_id := r"\d{8}-\d{6}-\d{3}", line):
            line = re.sub(bracket_id, self.server.finished(self.server.submit())["id"], line)
        options = ["--fail-with-body", "--silent", "--noproxy", "*", "--max-time", "60"]
        subprocess.run([*shlex.split(line, comments=True), *options], check=True)


@pytest.mark.parametrize("page", [p for p in PAGES if any(blocks(p))], ids=lambda page: page.stem)
def test_the_examples_run(page, private_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(private_home))
    with ExitStack() as stack:
        reader = Reader(private_home, stack)
        for language, text, name in blocks(page):
            getattr(reader, language)(text, name)
