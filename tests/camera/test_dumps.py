"""The driver on the recorded menus of fifteen real bodies."""

from dataclasses import replace

import pytest
from camera_rigs import Replay, read_dump

from bracketd.drivers.camera import Exposure
from bracketd.drivers.faults import NotReady, Unsupported

DIAL, ISO, FOCUS, SHUTTER = "turn the dial to M", "fixed ISO", "manual focus", "on a timed speed"
# What each must be told as recorded, what a person then does, and the speeds of 1/250 ± 2 EV.
THIRDS = ["1/1000", "1/250", "1/60"]
BODIES = {
    "canon-eos550d": ([ISO], {"iso": "200"}, THIRDS),
    "canon-eos5dmark3": (
        [DIAL, ISO, FOCUS],
        {"autoexposuremode": "Manual", "iso": "100", "focusmode": "Manual"},
        THIRDS,
    ),
    "canon-eos-r5": ([FOCUS], {"focusmode": "Manual"}, THIRDS),
    "canon-eos-r1": (
        [DIAL, ISO, FOCUS],
        {"autoexposuremode": "Manual", "iso": "100", "focusmode": "Manual"},
        THIRDS,
    ),
    "nikon-d5200": ([DIAL], {"expprogram": "M"}, THIRDS),
    "nikon-d750": ([DIAL], {"expprogram": "M"}, THIRDS),
    "nikon-d780": ([DIAL], {"expprogram": "M"}, THIRDS),
    "nikon-z6-2": ([], {}, THIRDS),
    "nikon-z9": ([SHUTTER], None, None),
    "sony-a6300": ([SHUTTER, ISO], None, None),
    "sony-a7r3a": ([FOCUS], {"focusmode": "Manual"}, THIRDS),
    "sony-a6700": ([], {}, THIRDS),
    "fuji-xt3": ([ISO], {"iso": "160"}, THIRDS),
    "olympus-e-m1-mark-ii": ([ISO], {"iso": "200"}, THIRDS),
    "panasonic-gx8": (
        [DIAL, ISO, FOCUS],
        {"expprogram": "M", "iso": "200", "focusmode": "Manual"},
        ["0,0010s", "0,0040s", "0,0166s"],
    ),
}


@pytest.fixture
def replay(shared_data):
    def load(name, *, ready=True):
        body = Replay(name, read_dump(shared_data / "camera-dumps" / f"{name}.txt"))
        if ready:
            body.turn(**BODIES[name][1])
        if ready and name == "nikon-d780":  # Its shutter is read-only because it is in mode A.
            body.menu["shutterspeed2"] = replace(body.menu["shutterspeed2"], read_only=False)
        return body

    return load


def test_every_dump_is_covered(shared_data):
    assert {path.stem for path in (shared_data / "camera-dumps").glob("*-*.txt")} == set(BODIES)


@pytest.mark.parametrize("name", [name for name in BODIES if BODIES[name][0]])
def test_a_body_that_is_not_ready_says_all_that_must_change(replay, name):
    body = replay(name, ready=False)
    with pytest.raises(NotReady) as caught:
        body.camera().prepare(3)
    said = [phrase for phrase in (DIAL, SHUTTER, ISO, FOCUS) if phrase in caught.value.remedy]
    assert said == BODIES[name][0]
    assert body.writes == []


@pytest.mark.parametrize("name", [name for name in BODIES if BODIES[name][2]])
def test_a_ready_body_shoots_a_bracket_and_is_put_back(replay, name):
    body = replay(name)
    before, camera = body.values(), body.camera()
    remembered = camera.remember()
    camera.prepare(3)
    offered = camera.capabilities()
    body.shots.clear()
    for ev in (-2, 0, 2):
        shot = camera.capture(Exposure(offered.nearest_shutter_s(offered.true_s(1 / 250) * 2**ev)))
        assert shot.true_shutter_s == pytest.approx(2 ** (ev - 8))
    assert [label for label, _ in body.shots] == BODIES[name][2]
    assert body.camera().restore(remembered) == []
    assert body.values() == before


@pytest.mark.parametrize(
    ("name", "per_stop", "fastest_s", "slowest_s"),
    [
        ("canon-eos550d", 2, 2**-12, 32),
        ("canon-eos-r5", 3, 2**-13, 32),
        ("nikon-d5200", 3, 2**-12, 32),
        ("nikon-z6-2", 3, 2**-13, 32),
        ("sony-a7r3a", 3, 2**-15, 32),
        ("olympus-e-m1-mark-ii", 3, 2**-13, 64),
    ],
)
def test_true_times_fill_the_grid_of_stops(replay, name, per_stop, fastest_s, slowest_s):
    offered = replay(name).camera().capabilities()
    times_s = [offered.true_s(label) for label in offered.shutters_s]
    grid_s = [fastest_s * 2 ** (step / per_stop) for step in range(len(times_s))]
    assert times_s == pytest.approx(grid_s)
    assert times_s[-1] == slowest_s


def test_fuji_minutes_are_whole_stops(replay):
    offered = replay("fuji-xt3").camera().capabilities()
    assert [offered.true_s(s) for s in offered.shutters_s[-5:]] == [64, 128, 256, 512, 1024]


@pytest.mark.parametrize("name", ["sony-a6700", "canon-eos5dmark3"])
def test_an_aperture_that_cannot_be_set_is_not_offered(replay, name):
    camera = replay(name).camera()
    assert camera.capabilities().f_numbers == ()
    with pytest.raises(Unsupported, match="aperture"):
        camera.capture(Exposure(1 / 60, f_number=8))


@pytest.mark.parametrize(
    ("name", "entry", "raw", "jpeg", "both"),
    [
        ("canon-eos-r1", "imageformat", "RAW", "L", "RAW + M"),
        ("canon-eos-r5", "imageformat", "RAW", "Large Fine JPEG", "RAW + Large Fine JPEG"),
        ("nikon-d750", "imagequality", "NEF (Raw)", "JPEG Fein", "NEF+Fein"),
        ("sony-a7r3a", "imagequality", "RAW", "Extra Fine", "RAW+JPEG (X.Fine)"),
        ("fuji-xt3", "imageformat", "RAW", "JPEG Fine", "RAW + JPEG Fine"),
        ("olympus-e-m1-mark-ii", "imageformat", "RAW", "Large Fine JPEG", "Large Fine JPEG+RAW"),
    ],
)
def test_the_best_format_of_each_kind_is_chosen(replay, name, entry, raw, jpeg, both):
    body = replay(name)
    for wanted, label in (("raw+jpeg", both), ("raw", raw), ("jpeg", jpeg), ("raw+jpeg", both)):
        body.turn(**{entry: "Unknown value 000d"})
        body.camera(format=wanted).prepare()
        assert body.values()[entry] == label


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("canon-eos-r1", {"drivemode": "Single", "capturetarget": "Memory card"}),
        ("nikon-z6-2", {"autofocus": "Off", "capturetarget": "Memory card"}),
        (
            "nikon-d750",
            {"autoiso": "Aus", "focusmode": "Manuell", "capturetarget": "Speicherkarte"},
        ),
        ("sony-a7r3a", {"capturetarget": "card+sdram"}),
        ("olympus-e-m1-mark-ii", {"focusmode": "Manual"}),
    ],
)
def test_the_host_sets_what_it_can(replay, name, changed):
    body = replay(name)
    body.camera().prepare()
    assert {name: value for name, value, _ in body.writes} == changed


@pytest.mark.parametrize(
    ("name", "press", "release"),
    [
        ("canon-eos550d", "Immediate", "Off"),
        ("nikon-z6-2", "1", "0"),
        ("sony-a7r3a", "1", "0"),
        ("olympus-e-m1-mark-ii", "1", "0"),
    ],
)
def test_bulb_goes_past_the_list(replay, name, press, release):
    body = replay(name)
    shot = body.camera().capture(Exposure(200))
    (_, selected, _), (_, first, opened), (_, second, closed) = body.writes
    assert (selected.lower(), first, second) == ("bulb", press, release)
    assert closed - opened == shot.true_shutter_s == shot.exposure.shutter_s == 200


@pytest.mark.parametrize("name", ["nikon-d5200", "canon-eos-r5", "panasonic-gx8"])
def test_without_bulb_the_longest_speed_is_the_limit(replay, name):
    offered = replay(name).camera().capabilities()
    assert offered.nearest_shutter_s(500) == offered.shutters_s[-1] <= 60
