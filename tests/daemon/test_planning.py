from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bracketd.capture.ladder import Ladder
from bracketd.capture.listening import belongs
from bracketd.capture.planning import arrange, base_exposure, plan_offsets
from bracketd.capture.store.record import Frame
from bracketd.config.bracket import BracketSettings
from bracketd.config.daemon import ListenSettings
from bracketd.drivers.camera import Capabilities, Exposure
from bracketd.drivers.faults import Busy, CameraError, Claimed, ConnectionLost, NotFound

SHUTTERS_S = (*(1 / n for n in (1000, 500, 250, 125, 60, 30, 15, 8, 4, 2)), 1, 2, 4, 8, 15, 30)
BODY = Capabilities(shutters_s=SHUTTERS_S, isos=(100, 200, 400), f_numbers=(2.8, 4, 5.6, 8))
PRESENT = Exposure(1 / 60, 100, 8)


def plan(body=BODY, present=PRESENT, **keys):
    request = BracketSettings(**keys)
    base = base_exposure(request, body, present)
    exposures, warnings = plan_offsets(request, body, base)
    return arrange(exposures, request, body, base), warnings


def test_offsets_become_the_cameras_own_labels():
    steps, warnings = plan(evs=[-2, 0, 2.2])
    assert [(s.ev, s.shutter_s) for s in steps] == [(-2, 1 / 250), (0, 1 / 60), (2, 1 / 15)]
    assert {(s.iso, s.f_number) for s in steps} == {(100, 8)}
    assert warnings == []


def test_the_end_of_a_range_is_used_with_a_warning():
    steps, warnings = plan(evs=[-8], apertures=[1.4])
    assert (steps[0].shutter_s, steps[0].f_number) == (1 / 1000, 2.8)
    assert "-8 EV is beyond" in warnings[0] and "1/1000 s" in warnings[0]
    assert "f/1.4 is beyond" in warnings[1]


def test_bulb_takes_over_past_the_longest_speed():
    body = Capabilities(shutters_s=SHUTTERS_S, bulb=True)
    steps, warnings = plan(body, Exposure(30), evs=[0, 2])
    assert ([step.shutter_s for step in steps], warnings) == ([30, 128], [])


def test_aperture_and_iso_brackets_hold_the_shutter_or_the_exposure():
    assert [(s.shutter_s, s.ev) for s in plan(apertures=[8, 4])[0]] == [(1 / 60, 0), (1 / 60, 2)]
    steps, _ = plan(apertures=[4], isos=[100, 400], equal_exposure=True)
    assert [(s.shutter_s, s.ev) for s in steps] == [(1 / 250, 0), (1 / 1000, 0)]


@pytest.mark.parametrize(
    ("order", "evs"),
    [
        ("given", [2, -2, 0, 4, -4]),
        ("dark-first", [-4, -2, 0, 2, 4]),
        ("bright-first", [4, 2, 0, -2, -4]),
        ("middle-first", [0, -2, 2, -4, 4]),
    ],
)
def test_order_and_repeats(order, evs):
    steps, _ = plan(evs=[2, -2, 0, 4, -4], order=order, repeats=2)
    assert [step.ev for step in steps] == [ev for ev in evs for _ in range(2)]


def test_what_the_camera_cannot_do_is_said():
    manual_lens = Capabilities(shutters_s=SHUTTERS_S)
    assert plan(manual_lens, Exposure(1 / 60))[0][0].f_number is None
    with pytest.raises(CameraError, match="aperture be set"):
        plan(manual_lens, Exposure(1 / 60), apertures=[8, 4])
    with pytest.raises(CameraError, match="--shutter"):
        plan(present=Exposure(None, 100, 8))
    assert plan(present=Exposure(None, 100, 8), shutter_s="1/2")[0][1].shutter_s == 0.5


@given(
    st.lists(st.floats(-20, 20), min_size=1, max_size=5),
    st.lists(st.floats(0.5, 256), max_size=3),
    st.lists(st.floats(1, 1e6), max_size=3),
    st.booleans(),
)
def test_no_plan_asks_for_a_setting_that_the_camera_lacks(evs, apertures, isos, equal):
    steps, _ = plan(evs=evs, apertures=apertures, isos=isos, equal_exposure=equal)
    assert len(steps) == len(evs) * max(len(apertures), 1) * max(len(isos), 1)
    for step in steps:
        assert step.shutter_s in BODY.shutters_s
        assert step.iso in BODY.isos and step.f_number in BODY.f_numbers


def climb(fault, times):
    ladder = Ladder()
    return [ladder.climb(fault("")) for _ in range(times)]


def test_the_ladder_goes_from_the_mildest_remedy_up():
    remedies = [remedy for remedy, _ in climb(Busy, 5)]
    assert remedies == ["retry", "retry", "reconnect", "port-reset", "power-cycle"]
    assert [remedy for remedy, _ in climb(ConnectionLost, 3)] == remedies[2:]
    assert {remedy for remedy, _ in climb(Claimed, 50)} == {"reconnect"}
    assert [remedy for remedy, _ in climb(NotFound, 20)].count("power-cycle") == 1
    assert [pause for _, pause in climb(NotFound, 2000)][::1999] == [0.5, 15]


def press(at_s, shutter_s):
    moment = datetime(2026, 6, 21, 23, 59, 58, tzinfo=UTC) + timedelta(seconds=at_s)
    times = {"shutter_s": shutter_s, "true_shutter_s": shutter_s, "taken_at": moment}
    return Frame(path="x", sha256="", size_bytes=0, **times)


def test_presses_are_grouped_by_pauses_and_by_exposures_that_come_round():
    so_far, settings = [press(0, 0.01), press(1, 0.04)], ListenSettings()
    assert belongs(so_far, press(3, 0.16), settings)
    assert not belongs(so_far, press(9, 0.16), settings)
    assert not belongs(so_far, press(2, 0.01), settings)
    assert belongs(so_far, press(2, 0.01), ListenSettings(frames=4))
    assert belongs([press(0, 30)], press(61, 8), settings)
