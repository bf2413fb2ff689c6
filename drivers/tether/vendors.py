"""How makers differ, as data. A new make needs an entry here and nothing else.

A tuple of names lists menu entries, and a tuple of values lists spellings, each best first.
Spellings are compared without regard to case.
"""

from dataclasses import dataclass

Names = tuple[str, ...]

ON: Names = ("On", "1", "An")
BULB: Names = ("Bulb",)
OFF: Names = ("Off", "0", "Aus")


@dataclass(frozen=True)
class Action:
    """A value to write to an entry that works as a button."""

    name: str
    values: Names


@dataclass(frozen=True, kw_only=True)
class Vendor:
    """The defaults serve a body of any other make."""

    makes: Names = ()
    """Words by which the model or the manufacturer gives the make away."""
    wake_s: float = 0.0
    """How long the body ignores settings after a session opens."""

    shutter: Names = ("shutterspeed",)
    aperture: Names = ("f-number", "aperture")
    iso: Names = ("iso",)
    auto_iso: Names = ()
    format: Names = ("imageformat", "imagequality")
    serial: Names = ("serialnumber",)

    mode: Names = ("expprogram", "autoexposuremode")
    manual_mode: Names = ("M", "Manual")

    focus: Names = ("focusmode",)
    manual_focus: Names = ("Manual", "Manuell")
    focus_on_trigger: Names = ()
    """A switch on the host that makes the library focus before each shot."""

    drive: Names = ("capturemode", "drivemode")
    single_shot: Names = ("Single Shot", "Single", "Einzelbild", "Single silent", "Quiet Release")
    own_bracketing: Names = ()

    card_target: Names = ("Memory card", "Speicherkarte")
    ram_target: Names = ("Internal RAM", "interner Speicher")

    bulb_open: tuple[Action, ...] = (Action("bulb", ("1",)),)
    bulb_close: tuple[Action, ...] = (Action("bulb", ("0",)),)
    """Alternatives, in step with `bulb_open`."""
    bulb_selects_itself: bool = False
    """Whether opening puts the shutter on Bulb, so that the list need not offer it."""

    mirror: Names = ("exposuredelaymode",)
    mirror_needs_press: bool = False
    """Whether a first press raises the mirror and a second exposes."""


VENDORS = (
    Vendor(
        makes=("canon",),
        aperture=("aperture",),
        serial=("eosserialnumber", "serialnumber"),
        mode=("autoexposuremode",),
        manual_focus=("Manual", "Unknown value 0003"),
        own_bracketing=("aeb",),
        # libgphoto2 2.5.34 renamed "Press Full"; the earliest versions had only "Immediate".
        bulb_open=(
            Action("eosremoterelease", ("Press Full MF", "Press Full", "Immediate")),
            Action("bulb", ("1",)),
        ),
        bulb_close=(Action("eosremoterelease", ("Release Full", "Off")), Action("bulb", ("0",))),
        mirror=("mirrorlock",),
        mirror_needs_press=True,
    ),
    Vendor(
        makes=("nikon",),
        # "shutterspeed" counts in 0.1 ms and cannot tell the fastest speeds apart.
        shutter=("shutterspeed2", "shutterspeed"),
        auto_iso=("autoiso", "isoauto"),
        format=("imagequality",),
        focus=("focusmode", "focusmode2"),
        manual_focus=("Manual", "Manuell", "MF (selection)", "MF (selektiert)", "MF (fixed)"),
        focus_on_trigger=("autofocus",),
        own_bracketing=("bracketing",),
        bulb_selects_itself=True,
    ),
    Vendor(
        makes=("sony", "ilce"),
        wake_s=3.0,
        format=("imagequality",),
        # Plain "card" sends no file to the host.
        card_target=("card+sdram",),
        ram_target=("sdram",),
    ),
    Vendor(makes=("fuji",), format=("imageformat",)),
    Vendor(makes=("panasonic", "lumix"), mode=("expprogram", "expmode"), format=("imageformat",)),
    Vendor(
        makes=("olympus", "om digital", "om system"),
        aperture=("aperture",),
        manual_focus=("Manual", "Preset MF"),
    ),
)


def vendor_of(description: str) -> Vendor:
    """The entry for a body, given its model and manufacturer."""
    text = description.casefold()
    return next((v for v in VENDORS if any(make in text for make in v.makes)), Vendor())


def spelled(value: str | None, spellings: Names) -> bool:
    return (value or "").casefold() in map(str.casefold, spellings)


def pick(choices: Names, spellings: Names) -> str | None:
    """The body's own string for the best of the spellings that it offers."""
    offered = {choice.casefold(): choice for choice in choices}
    return next((offered[s.casefold()] for s in spellings if s.casefold() in offered), None)
