"""Brackets are found from times and exposures alone. These cards have headers but no files."""

from datetime import datetime
from itertools import permutations
from pathlib import Path

import pytest
from cards import Camera, random_camera

from bracketd.pipeline.batch.groups import group
from bracketd.pipeline.batch.scan import Card


def found(*cameras, size=None):
    card = Card([file for camera in cameras for file in reversed(camera.card().files)])
    return group(card, Path(), size)


def frames(groups):
    return [list(each.frames) for each in groups]


def assert_recovered(camera):
    grouping = found(camera)
    assert frames(grouping.brackets) == camera.sets
    assert frames(grouping.singles) == [[path] for path in camera.singles]
    names = [each.name for each in grouping.brackets]
    assert names == sorted(set(names))


@pytest.mark.parametrize("fractions", [True, False])
@pytest.mark.parametrize("pause_s", [0.3, 30])
@pytest.mark.parametrize("evs", list(permutations((-2, 0, 2))))
def test_any_order_within_a_set_with_or_without_a_pause(evs, pause_s, fractions):
    camera = Camera(fractions=fractions)
    for _ in range(4):
        camera.bracket(evs).wait(pause_s)
    assert_recovered(camera)


@pytest.mark.parametrize("evs", list(permutations((-3, -1, 1, 3))))
def test_a_lone_set_in_any_order(evs):
    assert_recovered(Camera().single().wait(60).bracket(evs).wait(40).single(1 / 500))


@pytest.mark.parametrize(
    "settings",
    [
        [(1 / 100, 100, 16), (1 / 100, 100, 8), (1 / 100, 400, 8)],
        [(1 / 60, iso, 8) for iso in (400, 100, 1600)],
        [(1 / 60, 100, f) for f in (2.8, 5.6, 11)],
        [(1 / 15, 100, 8), (1 / 60, 100, 4), (1 / 250, 100, 2)],
        [(1 / 250,), (1 / 250,), (1 / 60,), (1 / 60,), (1 / 15,), (1 / 15,)],
        [(8,), (30,), (30,)],
        [(1 / 125,), (1 / 160,), (1 / 100,)],
    ],
    ids=["mixed", "iso", "aperture", "equal exposure", "doubled", "at the limit", "thirds"],
)
@pytest.mark.parametrize("count", [1, 3])
def test_brackets_of_other_kinds(settings, count):
    camera = Camera()
    for _ in range(count):
        camera.settings(settings).wait(20)
    assert_recovered(camera)


@pytest.mark.parametrize("pause_s", [0.5, 10])
@pytest.mark.parametrize("evs", [(-2, 0, 2), (0, -1, 1)])
def test_a_sunset_that_ramps(evs, pause_s):
    camera = Camera(fractions=False)
    for k in range(60):
        camera.bracket(evs, 2 ** (-10 + round(k * 0.6) / 3), 0.5).wait(pause_s)
    assert_recovered(camera)


@pytest.mark.parametrize("pause_s", [0.3, 5, 100])
def test_sets_of_different_lengths(pause_s):
    camera = Camera()
    for evs in ((-2, 0, 2), (-4, -2, 0, 2, 4), (0, -2, 2), range(-3, 4), (-2, 0, 2), (-2, 2)):
        camera.bracket(evs).wait(pause_s)
    assert_recovered(camera)


@pytest.mark.parametrize("dark_frames", [False, True])
@pytest.mark.parametrize("stamps_at_close", [False, True])
def test_exposures_longer_than_the_pause_between_sets(stamps_at_close, dark_frames):
    camera = Camera(stamps_at_close=stamps_at_close, dark_frames=dark_frames, fractions=False)
    for times in ((30, 120, 480), (900, 240, 60), (15, 4, 60)):
        camera.settings([(time,) for time in times], idle_s=1).wait(8)
    assert_recovered(camera)


def test_counter_folder_and_year_roll_over_within_one_second():
    camera = Camera(now=datetime(2026, 12, 31, 23, 59, 59), counter=9995, fractions=False)
    for _ in range(5):
        camera.bracket((0, -2, 2), 1 / 1000, idle_s=0.1).wait(0.1)
    assert_recovered(camera)
    for shot in camera.shots:  # As when both folders were copied into one.
        shot.path = Path(shot.path.name)
    camera.sets = [[Path(path.name) for path in paths] for paths in camera.sets]
    assert_recovered(camera)


def test_strays_and_bursts_stay_single():
    camera = Camera().single().wait(15).bracket().wait(10).single(1 / 400).wait(45)
    camera.single(1 / 25).wait(90).single(1 / 250).wait(30).bracket().wait(20)
    for _ in range(6):
        camera.single(1 / 1000).wait(0.1)
    assert_recovered(camera)


@pytest.mark.parametrize("frames_per_third", [1, 3])
def test_a_ramping_timelapse_of_single_frames_holds_no_bracket(frames_per_third):
    camera = Camera()
    for k in range(30):
        camera.single(2 ** (-10 + k // frames_per_third / 3)).wait(6)
    assert_recovered(camera)


@pytest.mark.parametrize("other", [{"model": "Other"}, {"serial": "2"}, {}])
def test_two_cameras_that_fire_together(other):
    cameras = Camera(home="left"), Camera(home="right", **other).wait(0.1)
    for camera in cameras:
        for _ in range(3):
            camera.bracket().wait(10)
    in_turn = [paths for pair in zip(*(c.sets for c in cameras), strict=True) for paths in pair]
    assert frames(found(*cameras).brackets) == in_turn
    assert frames(found(*cameras, size=3).brackets) == in_turn


def test_a_folder_for_each_exposure():
    camera = Camera()
    for _ in range(3):
        camera.bracket().wait(10)
    for k, shot in enumerate(camera.shots):
        shot.path = camera.sets[k // 3][k % 3] = Path(("dark", "mid", "bright")[k % 3], f"{k}.jpg")
    assert_recovered(camera)


def test_names_stay_when_the_card_gains_files():
    camera = Camera().bracket().wait(10).bracket()
    before = found(camera).brackets
    assert before[0].name == "20260621-213000-000_IMG_0001"
    earlier = Camera(now=datetime(2026, 1, 1), home="old").bracket()
    assert found(earlier, camera.wait(10).single().wait(60).bracket()).brackets[1:3] == before


def test_a_size_forces_the_groups():
    camera = Camera().bracket().wait(3600).bracket()
    paths = [shot.path for shot in camera.shots]
    for size in (1, 2, 6):
        expected = [paths[k : k + size] for k in range(0, 6, size)]
        assert frames(found(camera, size=size).brackets) == expected


def test_frames_that_a_size_leaves_over_are_the_strays():
    camera = Camera().single().wait(60).bracket().wait(9).bracket().wait(60).single().wait(60)
    grouping = found(camera.bracket(), size=3)
    assert frames(grouping.brackets) == camera.sets
    assert len(grouping.singles) == 2


def test_generated_cards():
    """Some of them cannot be told apart from another history, so a few misses are allowed."""
    total = missed = 0
    for seed in range(20_000, 20_100):
        camera = random_camera(seed)
        grouping = found(camera)
        brackets = frames(grouping.brackets)
        used = [path for paths in brackets + frames(grouping.singles) for path in paths]
        assert sorted(used) == sorted(shot.path for shot in camera.shots)
        firsts = [paths[0] for paths in brackets]
        assert firsts == sorted(firsts)
        total += len(camera.sets)
        missed += sum(paths not in brackets for paths in camera.sets)
    assert missed <= 0.01 * total
