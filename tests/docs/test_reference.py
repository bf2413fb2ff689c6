"""The docs, the help and the program agree."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from bracketd.cli.main import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(command=None, words=()):
    """Every command that does something, by its words."""
    command = command or typer.main.get_command(build_app())
    if words and (not hasattr(command, "commands") or command.invoke_without_command):
        yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


COMMANDS = dict(commands())


def check_flags(line):
    words = shlex.split(line, comments=True)[1:]
    command = COMMANDS.get(tuple(words[:2])) or COMMANDS.get(tuple(words[:1]))
    if command is None:
        groups = {name[0] for name in COMMANDS}
        assert words[0].startswith("-") or words[0].isupper() or words[0] in groups, line
        return
    known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    flags = {word.partition("=")[0] for word in words if re.match("--[a-z]", word)}
    assert flags <= known | {"--help", "--debug"}, line


def test_the_help_lists_every_command_and_loads_none(bracketd):
    modules = sorted(path.stem for path in (ROOT / "cli/commands").glob("[a-z]*.py"))
    result = bracketd("--help", env={"PYTHONVERBOSE": "1"})
    assert re.findall(r"^  (\w+)  ", result.stdout, re.M) == modules
    assert "'bracketd.cli.commands'" in result.stderr
    assert "'bracketd.cli.commands." not in result.stderr


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_a_command_has_an_example_and_a_row_in_the_reference(words):
    examples = re.findall(r"^\s*(bracketd .*?)\\?$", COMMANDS[words].help, re.M)
    assert any(example.split()[1 : len(words) + 1] == list(words) for example in examples)
    for example in examples:
        check_flags(example)
    assert f"| `{' '.join(words)}" in (ROOT / "docs/commands.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_commands_in_the_text_exist(page):
    text = page.read_text()
    for line in re.findall(r"`(bracketd [^`]+)`", text):
        check_flags(line)
    for name in re.findall(r"benchmarks/\w+\.py", text):
        assert (ROOT / name).exists() or name == "benchmarks/NAME.py"
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("mer", ["merge"]),
        ("calibrate p", ["psf"]),
        ("merge --al", ["--align"]),
        ("merge --align a", ["auto", "affine"]),
        ("tonemap --operator rein", ["reinhard02", "reinhard05"]),
    ],
)
def test_the_shell_completes(bracketd, typed, offered):
    words = {"COMP_WORDS": f"bracketd {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert bracketd(env={"_BRACKETD_COMPLETE": "complete_bash", **words}).stdout.split() == offered
