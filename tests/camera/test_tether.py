"""Bodies that behave as real ones are reported to."""

import io
import struct
from dataclasses import replace

import pytest
from camera_rigs import Replay
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from bracketd.drivers.camera import Capabilities, Exposure, Setting
from bracketd.drivers.faults import (
    Busy,
    CameraError,
    CardFull,
    ConnectionLost,
    NotReady,
    SettingIgnored,
    Unsupported,
)
from bracketd.drivers.sim.dials import SHUTTERS
from bracketd.drivers.tether import labels
from bracketd.drivers.tether.content import is_whole, tagged_exposure

BUTTON = ("None", "Press Full AF", "Press Full MF", "Release Full")


def body_of(model="Any camera", suffixes=("JPG",), kind=Replay, **entries):
    """Each entry is its choices, the present one first."""
    entries = {"shutterspeed": ("1/60", "bulb", *SHUTTERS), "imageformat": ("JPEG",)} | entries
    menu = {n: Setting(name=n, value=c[0], choices=c[1:] and c) for n, c in entries.items()}
    return kind(model, menu, suffixes)


def tagged_jpeg(shutter_s):
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x8769] = {0x829A: shutter_s, 0x829D: 5.6, 0x8827: 400}
    Image.new("RGB", (8, 8)).save(file, "JPEG", exif=exif)
    return file.getvalue()


@pytest.mark.parametrize(
    ("label", "seconds"),
    {
        "1/250": 1 / 250,
        "10.3": 10.3,
        "10/25": 0.4,
        "1/2.5": 0.4,
        "0.4s": 0.4,
        "2m": 120,
        "0,0250s": 1 / 40,
        "0.0002s": 1 / 4000,
        "0.0166s": 1 / 60,
        **dict.fromkeys(["bulb", "Time", "auto", "Composite", "x 200", "0", "1/0", "", None]),
        **dict.fromkeys(["65535/65535", "65535/65533", "429496.7295s", "Unknown value 000d"]),
    }.items(),
)
def test_times_are_told_from_what_is_not_one(label, seconds):
    assert labels.shutter_s(label) == pytest.approx(seconds)


def test_apertures_and_isos_are_told_from_what_is_not_one():
    assert [*map(labels.f_number, ["5.6", "f/3,5", "0", "f/655.34"])] == [5.6, 3.5, None, None]
    automatic = [
        "Auto",
        "Auto ISO",
        "-1",
        "0",
        "65535",
        "53249",
        "6400 Multi Frame Noise Reduction",
    ]
    assert {*map(labels.iso, automatic)} == {None}
    assert [*map(labels.iso, ["25", "125", "102400"])] == [25, 125, 102400]


@given(st.text("0123456789./,sfm%+- ²٣", max_size=14) | st.text())
def test_no_label_breaks_a_parser(label):
    for parse in (labels.shutter_s, labels.f_number, labels.iso):
        assert parse(label) is None or 0 < parse(label) < 1e9
    assert 0 <= (labels.percent(label) or 0) < 1000


@given(st.sets(st.sampled_from(SHUTTERS), min_size=1), st.floats(1e-6, 1e4))
def test_snapping_gives_only_speeds_that_the_body_has(offered, seconds):
    body = Capabilities(shutters_s=tuple(sorted(map(labels.shutter_s, offered))))
    assert body.nearest_shutter_s(seconds) in body.shutters_s
    assert body.snap(Exposure(seconds, 100, 8)) in [Exposure(s) for s in body.shutters_s]


class Stepping(Replay):
    """Moves one click per reading, and stalls after twenty."""

    goal, clicks = None, 0

    def write(self, name, value):
        self.goal, self.clicks = SHUTTERS.index(value), 20

    def read(self, name):
        if name == "shutterspeed" and self.clicks:
            at = SHUTTERS.index(self.menu[name].value)
            self.turn(shutterspeed=SHUTTERS[at + (self.goal > at) - (self.goal < at)])
            self.clicks -= 1
        return super().read(name)


def test_a_shutter_that_steps_and_stalls_is_walked_to_its_value():
    body = body_of("Sony Alpha", kind=Stepping, shutterspeed=("30", *SHUTTERS))
    body.camera().capture(Exposure(1 / 4000))
    assert [label for label, _ in body.shots] == ["1/4000"]


def test_a_sony_is_given_time_to_wake():
    body = body_of("Sony Alpha")
    started = body.clock.now
    body.camera()
    assert body.clock.now - started == 3


def test_an_aperture_beyond_the_lens_is_not_shot():
    body = body_of(aperture=("4", "1.0", "8"))
    body.write = lambda name, value: None
    with pytest.raises(SettingIgnored, match=r"at 4 instead of 1\.0.*this lens"):
        body.camera().capture(Exposure(f_number=1))
    assert body.shots == []


@pytest.mark.parametrize("order", [("CR3", "JPG"), ("JPG", "CR3")])
@pytest.mark.parametrize("label", ["RAW + L", "Unknown value 000d"])
def test_a_pair_comes_whole_in_either_order(order, label):
    body = body_of(suffixes=order, imageformat=(label,))
    camera = body.camera()
    shot = camera.capture(Exposure())
    assert [file.name for file in shot.files] == ["IMG_0001.CR3", "IMG_0001.JPG"]
    assert len(body.card) == 2
    camera.discard(shot)
    assert body.card == {}


def test_half_a_pair_is_kept_and_the_late_half_is_not_taken_for_the_next_frame():
    body = body_of(suffixes=("CR3",), imageformat=("RAW + L",))
    camera = body.camera()
    assert "only IMG_0001.CR3 arrived" in camera.capture(Exposure()).warnings[0]
    body.announce("IMG_0001.JPG")
    body.suffixes = ("CR3", "JPG")
    assert [f.name for f in camera.capture(Exposure()).files] == ["IMG_0002.CR3", "IMG_0002.JPG"]
    assert [file.name for shot in camera.poll() for file in shot.files] == ["IMG_0001.JPG"]


@pytest.mark.parametrize(
    ("arrivals", "pairs"),
    [
        ("A.JPG B.JPG A.NEF B.NEF", ["A.NEF A.JPG", "B.NEF B.JPG"]),
        (
            "capt0000.nef capt0001.jpg capt0002.nef capt0003.jpg",
            ["capt0000.nef capt0001.jpg", "capt0002.nef capt0003.jpg"],
        ),
    ],
)
def test_a_burst_of_presses_is_paired(arrivals, pairs):
    body = body_of(imageformat=("NEF+Fine",))
    for name in arrivals.split():
        body.announce(name)
    camera = body.camera()
    shots = camera.poll() + camera.poll() + camera.poll()
    assert [" ".join(file.name for file in shot.files) for shot in shots] == pairs


def test_only_shots_on_the_card_can_be_kept_there():
    body = body_of()
    camera = body.camera(keep_on_card=True)
    body.announce("capt0000.jpg")
    for shot in (camera.capture(Exposure()), *camera.poll()):
        camera.discard(shot)
    assert list(body.card) == ["IMG_0001.JPG"]


@pytest.mark.parametrize("fault", [Busy, CameraError])
def test_a_refused_trigger_that_fired_is_not_repeated(fault):
    body = body_of()

    def fire_and_complain():
        Replay.trigger(body)
        raise fault("refused")

    body.trigger = fire_and_complain
    assert len(body.camera().capture(Exposure()).files) == len(body.shots) == 1


def test_the_wait_for_a_file_allows_for_a_dark_frame_and_ends():
    body = body_of(suffixes=())
    with pytest.raises(ConnectionLost, match="no file within 94 s"):
        body.camera().capture(Exposure(30))


def test_a_file_that_contradicts_the_setting_is_kept_with_a_warning():
    body = body_of()
    body.trigger = lambda: body.announce("A.JPG", tagged_jpeg(0.1))
    (warning,) = body.camera().capture(Exposure(10)).warnings
    assert "exposure time 0.1, but the camera showed 10" in warning


def test_exif_is_found_in_every_container():
    jpeg = tagged_jpeg(0.25)
    tiff = jpeg.partition(b"Exif\0\0")[2]
    flat = Image.Exif()
    flat.update({0x829A: 0.25, 0x829D: 5.6, 0x8827: 400})
    cr3 = struct.pack(">I", 24) + b"ftypcrx " + bytes(40) + b"CMT2" + flat.tobytes()[6:]
    for data in (jpeg, tiff, b"MMOR" + tiff[4:], b"FUJIFILMCCD-RAW " + bytes(99) + jpeg, cr3):
        assert tagged_exposure(data) == Exposure(0.25, 400, 5.6)
    for data in (b"", b"II*\0\xff\xff\xff\xff", tiff[:20], b"text"):
        assert tagged_exposure(data) == Exposure()


def test_a_jpeg_of_unknown_length_must_end():
    assert is_whole(tagged_jpeg(1), None)
    assert not is_whole(tagged_jpeg(1)[:-3], None)


def test_canon_bulb_uses_the_live_name_of_the_button_and_always_lets_go():
    body = body_of("Canon EOS", eosremoterelease=BUTTON)
    camera = body.camera()

    def interrupt(seconds):
        if seconds > 1:
            raise KeyboardInterrupt

    body.clock.sleep = interrupt
    with pytest.raises(KeyboardInterrupt):
        camera.capture(Exposure(100))
    assert [value for _, value, _ in body.writes] == ["bulb", "Press Full MF", "Release Full"]


def test_a_canon_with_its_dial_on_b_shoots_whole_seconds():
    body = body_of(
        "Canon EOS", eosremoterelease=BUTTON, autoexposuremode=("Bulb",), shutterspeed=("bulb",)
    )
    camera = body.camera()
    assert "dial is on B" in camera.prepare()[0]
    assert (
        camera.capture(Exposure(camera.capabilities().nearest_shutter_s(4.2))).true_shutter_s == 4
    )


def test_bulb_that_is_listed_but_fails_is_not_taken_for_a_lost_cable():
    body = body_of("Nikon D3200", bulb=("2",), shutterspeed=SHUTTERS)

    def refuse(name, value):
        raise ConnectionLost("I/O error")

    body.write = refuse
    with pytest.raises(Unsupported, match="bulb"):
        body.camera().capture(Exposure(100))


def test_a_shutter_left_on_bulb_is_not_triggered():
    with pytest.raises(NotReady, match="timed speed"):
        body_of(shutterspeed=("bulb", *SHUTTERS)).camera().capture(Exposure(iso=None))


def test_canon_mirror_goes_up_before_the_pause():
    body = body_of("Canon EOS", eosremoterelease=BUTTON, mirrorlock=("0", "1"))
    camera = body.camera(mirror_lockup=True, settle_s="3s")
    camera.prepare()
    camera.capture(Exposure())
    assert [value for _, value, _ in body.writes] == ["1", "Press Full MF", "Release Full"]
    assert body.shots[0][1] - body.writes[-1][2] == 3


def test_a_mirror_lock_that_nobody_asked_for_is_turned_off():
    body = body_of("Canon EOS", mirrorlock=("1", "0"))
    body.camera().prepare()
    assert body.values()["mirrorlock"] == "0"


def test_nikon_locks_up_by_its_exposure_delay_and_others_say_that_they_cannot():
    body = body_of("Nikon", exposuredelaymode=("Off", "On"))
    assert body.camera(mirror_lockup=True).prepare() == []
    assert body.values()["exposuredelaymode"] == "On"
    assert "no mirror lock-up" in body_of("Sony").camera(mirror_lockup=True).prepare()[0]


def test_a_change_that_the_body_ignores_is_left_to_the_user():
    body = body_of(drivemode=("Continuous", "Single"))
    body.write = lambda name, value: None
    with pytest.raises(NotReady, match="single shot"):
        body.camera().prepare()


def test_autofocus_can_be_allowed_and_the_users_own_entries_are_held_and_put_back():
    body = body_of(focusmode=("AF-S",), whitebalance=("Auto", "Daylight"))
    camera = body.camera(allow_autofocus=True, set={"whitebalance": "daylight"})
    remembered = camera.remember()
    camera.prepare()
    assert body.values()["whitebalance"] == "Daylight"
    camera.restore(remembered)
    assert body.values()["whitebalance"] == "Auto"


def test_one_setting_that_cannot_be_put_back_does_not_stop_the_others():
    body = body_of(iso=("100", "200"))
    camera = body.camera()
    remembered = camera.remember()
    camera.capture(Exposure(1, 200))
    body.menu["shutterspeed"] = replace(body.menu["shutterspeed"], read_only=True)
    assert "shutterspeed could not be put back to 1/60" in camera.restore(remembered)[0]
    assert body.values()["iso"] == "100"


def test_the_card_must_hold_the_whole_bracket_unless_shots_stay_in_ram():
    body = body_of(availableshots=("4",))
    assert body.camera().check(4) == body.camera(target="ram").check(5) == []
    with pytest.raises(CardFull, match="room for 4"):
        body.camera().check(5)


def test_mains_power_excuses_a_low_battery_and_an_unreadable_gauge_stops_nothing():
    assert body_of(batterylevel=("1%",), acpower=("On",)).camera().check() == []
    body = body_of()

    def read(name):
        if name in ("batterylevel", "availableshots"):
            raise CameraError("refused")
        return body.menu.get(name)

    body.read = read
    assert body.camera().check() == []


def test_a_setting_that_slips_back_is_set_again_before_the_shot():
    body = body_of(iso=("100", "400"))

    def write(name, value):
        Replay.write(body, name, value)
        if name == "shutterspeed":
            body.turn(iso="100")

    body.write = write
    assert body.camera().capture(Exposure(1, 400)).exposure == Exposure(1, 400)


def test_auto_power_off_is_mentioned_by_a_check_but_not_with_every_bracket():
    camera = body_of(autopoweroff=("300",)).camera()
    assert "disable auto power-off" in camera.check()[0]
    assert camera.prepare() == body_of(autopoweroff=("4294967295",)).camera().check() == []
