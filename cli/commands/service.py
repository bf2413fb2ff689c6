"""`bracketd service`: the files that run bracketd under systemd."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import BracketdError, InputError

command = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="""Run bracketd as a systemd service, with its own user and a udev rule for cameras.

    \b
    Example:
      sudo /opt/bracketd/bin/bracketd service install
    """,
)

# Beside the packages in a checkout, and among them in a wheel.
_PACKAGES = Path(__file__).resolve().parents[2]
_FILES = {
    "unit": ("bracketd.service", "etc/systemd/system/bracketd.service"),
    "udev": ("70-bracketd.rules", "etc/udev/rules.d/70-bracketd.rules"),
    "user": ("sysusers.conf", "etc/sysusers.d/bracketd.conf"),
    "config": ("config.toml", "etc/bracketd/config.toml"),
}
_PROGRAM_IN_TEMPLATE = "/usr/bin/env bracketd"
_HIDDEN_FROM_SERVICE = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_NEXT_STEPS = """
To start it, now and at every boot:
  sudo systemd-sysusers
  sudo udevadm control --reload
  sudo udevadm trigger --subsystem-match=usb --action=add
  sudo systemctl daemon-reload
  sudo systemctl enable --now bracketd"""


@command.command()
def install(
    root: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Write under this folder instead of /.")
    ] = Path("/"),
) -> None:
    """Write the unit, the udev rule and the user, and a config file unless there is one.

    It starts nothing, and prints the commands that do. Keep changes to the unit in
    `systemctl edit bracketd`, which installing again leaves alone.

    \b
    Example:
      bracketd service install --root staging
    """
    from ...config.files import replacing
    from ...config.places import absolute

    targets = {name: absolute(root) / target for name, (_, target) in _FILES.items()}
    if targets["config"].exists():
        print(f"kept  {targets.pop('config')}")
    try:
        for target in targets.values():
            _make_folder(target.parent)
        with replacing(list(targets.values())) as partials:
            for name, partial in zip(targets, partials, strict=True):
                partial.write_text(_text_of(name), "utf-8")
                partial.chmod(0o644)
    except OSError as error:
        raise BracketdError(
            f"cannot write under {absolute(root) / 'etc'}: {error.strerror}; "
            "run this with sudo, or give another --root"
        ) from None
    print("\n".join(f"wrote {target}" for target in targets.values()), _NEXT_STEPS, sep="\n")
    if hidden := _hidden_part():
        print(
            f"bracketd: warning: the service cannot see {hidden}; install bracketd and its Python "
            "outside home and temporary folders, such as in /opt/bracketd, and run this again",
            file=sys.stderr,
        )


@command.command()
def show(
    name: Annotated[str, typer.Argument(metavar="[unit|udev|user|config]")] = "unit",
) -> None:
    """Print one of the files that `install` writes.

    \b
    Example:
      bracketd service show udev
    """
    from ...config.values import parse_choice

    print(_text_of(parse_choice(name, _FILES)), end="")


def _text_of(name: str) -> str:
    text = (_PACKAGES / "systemd" / _FILES[name][0]).read_text("utf-8")
    return text.replace(_PROGRAM_IN_TEMPLATE, _program()) if name == "unit" else text


def _program() -> str:
    """This installation of bracketd, as a unit's command line spells it."""
    script = Path(sys.executable).with_name("bracketd")
    path, arguments = (str(script), "") if script.exists() else (sys.executable, " -m bracketd.cli")
    if not path.isprintable() or set(path) & set("\"'\\"):
        raise InputError(f"{path}: systemd cannot run this path; install bracketd elsewhere")
    path = path.replace("%", "%%")
    return (f'"{path}"' if " " in path else path) + arguments


def _make_folder(folder: Path) -> None:
    """The service's user must be able to enter it, whatever the installer's umask."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        folder.chmod(0o755)


def _hidden_part() -> Path | None:
    parts = Path(sys.executable), Path(sys.executable).resolve(), _PACKAGES
    return next((p for p in parts if any(map(p.is_relative_to, _HIDDEN_FROM_SERVICE))), None)
