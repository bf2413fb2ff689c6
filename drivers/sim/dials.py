"""The simulated body's menu, in third stops."""

from ...config.camera import SimulatorSettings
from ..stops import nearest
from ..tether import labels
from ..tether.menu import Parser

_SECONDS = "30 25 20 15 13 10 8 6 5 4 3.2 2.5 2 1.6 1.3 1 0.8 0.6 0.5 0.4 0.3"
_PER_SECOND = (
    "4 5 6 8 10 13 15 20 25 30 40 50 60 80 100 125 160 200 250 320 400 500 640 800 "
    "1000 1250 1600 2000 2500 3200 4000 5000 6400 8000"
)
_ISOS = "100 125 160 200 250 320 400 500 640 800 1000 1250 1600 2000 2500 3200 4000 5000 6400"
_APERTURES = "1.4 1.6 1.8 2 2.2 2.5 2.8 3.2 3.5 4 4.5 5 5.6 6.3 7.1 8 9 10 11 13 14 16 18 20 22"

SHUTTERS = (*_SECONDS.split(), *(f"1/{count}" for count in _PER_SECOND.split()))
APERTURES = tuple(_APERTURES.split())
CHOICES: dict[str, tuple[str, ...]] = {
    "shutterspeed": ("bulb", *SHUTTERS),
    "iso": ("Auto", *_ISOS.split()),
    "aperture": APERTURES,
    "imageformat": ("RAW", "JPEG", "RAW+JPEG"),
    "capturetarget": ("Internal RAM", "Memory card"),
    "expprogram": ("M", "P", "A", "S"),
    "focusmode": ("Manual", "AF-S"),
    "drivemode": ("Single", "Continuous"),
    "exposuredelaymode": ("Off", "On"),
    "viewfinder": ("0", "1"),
}


def first_dials(settings: SimulatorSettings) -> dict[str, str]:
    """A new body is ready for a bracket, and exposes a bright room about right."""
    aperture = nearest_label("aperture", labels.f_number, settings.f_number or 11)
    shutter_s = float(aperture) ** 2 / 1900
    return {name: choices[0] for name, choices in CHOICES.items()} | {
        "shutterspeed": nearest_label("shutterspeed", labels.shutter_s, shutter_s),
        "iso": "100",
        "aperture": aperture,
        "imageformat": settings.format.upper(),
    }


def nearest_label(name: str, parse: Parser, wanted: float) -> str:
    by_value = {value: label for label in CHOICES[name] if (value := parse(label))}
    return by_value[nearest(list(by_value), wanted)]


# Taken from the place in the list, not from the rule by which the driver infers them.
def true_shutter_s(label: str) -> float:
    return float(2 ** (5 - SHUTTERS.index(label) / 3))


def true_f_number(label: str) -> float:
    return float(2 ** (0.5 + APERTURES.index(label) / 6))
