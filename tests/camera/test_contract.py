"""What every driver promises, on the simulator and through libgphoto2's virtual camera."""

import json
import time

import pytest

from bracketd.drivers.camera import Exposure
from bracketd.drivers.faults import CameraError, NotFound, Unsupported


@pytest.fixture(params=["simulated", "gphoto2"])
def opener(request):
    if request.param == "gphoto2":
        return request.getfixturevalue("virtual").open
    simulated = request.getfixturevalue("simulated")
    return lambda **settings: simulated(settings, format="jpeg")


@pytest.fixture
def camera(opener):
    return opener()


def test_the_present_exposure_is_among_ascending_lists(camera):
    offered, now = camera.capabilities(), camera.exposure()
    for values in (offered.shutters_s, offered.isos, offered.f_numbers):
        assert list(values) == sorted(set(values))
    assert now.shutter_s in offered.shutters_s
    assert now.f_number in offered.f_numbers
    assert 0 < camera.condition().battery_percent <= 100


def test_a_bracket_is_snapped_shot_and_undone(camera, clock):
    before, remembered = camera.exposure(), json.loads(json.dumps(camera.remember()))
    assert camera.prepare(3) == []
    shots = [camera.capture(Exposure(seconds, None, 5.5)) for seconds in (1 / 410, 1 / 98, 0.099)]
    assert [shot.exposure.shutter_s for shot in shots] == [1 / 400, 1 / 100, 1 / 10]
    assert [shot.true_shutter_s for shot in shots] == pytest.approx(
        [2 ** (-26 / 3), 2 ** (-20 / 3), 2 ** (-10 / 3)]
    )
    assert len({shot.files[0].name for shot in shots}) == 3
    for shot in shots:
        (file,) = shot.files
        assert (file.kind, file.data[:2], file.data[-2:]) == ("jpeg", b"\xff\xd8", b"\xff\xd9")
        assert (shot.exposure.f_number, shot.warnings) == (5.6, ())
        assert min(abs(shot.taken_at - now) for now in (time.time(), clock.time())) < 120
        camera.discard(shot)
    assert camera.poll() == []
    assert camera.restore(remembered) == []
    assert (camera.exposure(), camera.remember()) == (before, remembered)


def test_checking_changes_nothing(camera):
    before = camera.remember()
    assert camera.check(5) == []
    assert camera.remember() == before


def test_settings_are_listed_set_and_read_back(camera):
    camera.set("capturetarget", "memory CARD")
    menu = {setting.name: setting for setting in camera.settings()}
    assert menu["capturetarget"].value == "Memory card"
    assert menu["serialnumber"].read_only
    camera.set("capturetarget", "Internal RAM")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("nonesuch", "1", "no setting named"),
        ("serialnumber", "1", "does not let the host change"),
        ("shutterspeed", "1/333", "is not one of"),
    ],
)
def test_what_the_body_lacks_is_refused(camera, name, value, message):
    before = camera.exposure()
    with pytest.raises(Unsupported, match=message):
        camera.set(name, value)
    assert camera.exposure() == before


def test_a_body_is_chosen_by_its_serial_number(opener):
    serial = opener().identity().serial
    assert opener(serial=f"00{serial.lower()}").identity().serial == serial
    with pytest.raises(NotFound, match=f"12345.*{serial}"):
        opener(serial=12345)


def test_a_low_battery_stops_a_bracket_before_it_starts(opener):
    with pytest.raises(CameraError, match="battery is at") as caught:
        opener(min_battery_percent=95).check()
    assert caught.value.code == "low-battery"


def test_closing_can_be_repeated_and_is_final(camera):
    camera.close()
    camera.close()
    with pytest.raises(NotFound):
        camera.exposure()
