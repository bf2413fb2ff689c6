from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from astral import Observer, sun
from hypothesis import given
from hypothesis import strategies as st

from bracketd.capture.timelapse.timetable import Timetable, bounds_ms
from bracketd.config.errors import InputError
from bracketd.config.timelapse import Place, Schedule
from bracketd.config.times import parse_moment, parse_window
from bracketd.config.validation import validate

OSLO = ZoneInfo("Europe/Oslo")
TROMSO = {"latitude": 69.65, "longitude": 18.96}


def ms(text, zone=OSLO):
    return round(datetime.fromisoformat(text).replace(tzinfo=zone).timestamp() * 1000)


def slots(now, until, timezone="Europe/Oslo", **keys):
    schedule = Schedule(until=until, timezone=timezone, **keys)
    table = Timetable(schedule, *bounds_ms(schedule, ms(now, ZoneInfo(timezone))))
    return [table.calendar.local(table.time_ms(k)) for k in range(table.slots_before(2**62))]


def faces(times, form="%H:%M"):
    return [f"{time:{form}}" for time in times]


def gaps_s(times):
    return {b.timestamp() - a.timestamp() for a, b in pairwise(times)}


def test_the_ten_millionth_slot_is_exactly_on_the_grid():
    table = Timetable(Schedule(interval_s=0.7), 1_800_000_000_123, None)
    assert table.time_ms(10**7) == 1_800_000_000_123 + 700 * 10**7
    assert table.slots_before(1_800_000_000_123 + 700 * 10**7) == 10**7


@pytest.mark.parametrize(("day", "count"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_intervals_and_hourly_cron_keep_their_pace_through_daylight_saving(day, count):
    for keys in ({"interval_s": "1h"}, {"cron": "0 * * * *"}):
        times = slots(f"{day} 00:00", day, **keys)
        assert (len(times), gaps_s(times)) == (count, {3600})


def test_a_daily_time_comes_once_on_the_days_that_skip_or_repeat_it():
    for keys in ({"cron": "30 2 * * *"}, {"windows": "02:30"}):
        assert faces(slots("2027-03-27", "2027-03-29", **keys)) == ["02:30", "03:30", "02:30"]
        assert faces(slots("2027-10-30", "2027-11-01", **keys)) == ["02:30"] * 3


def test_windows_follow_the_clock_on_the_wall_and_may_already_be_open():
    times = slots("2027-03-27 08:40", "2027-03-28", interval_s="30min", windows="08:00..09:30")
    assert faces(times) == ["09:00", "09:30", "08:00", "08:30", "09:00", "09:30"]
    night = slots("2027-01-01 00:10", "2027-01-01", interval_s="1h", windows="22:00..02:00")
    assert faces(night) == ["01:00", "02:00", "22:00", "23:00"]


def test_windows_that_overlap_share_one_grid():
    times = slots("2027-01-01", "2027-01-01", interval_s=420, windows="8:00..10:00; 9:00..12:00")
    assert gaps_s(times) == {420}


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("0 12 * * 0", "03 10"),
        ("0 12 * * 7", "03 10"),
        ("0 12 * * 1-2", "04 05"),
        ("0 12 * * FRI-Sun", "01 02 03 08 09 10"),
        ("0 12 * jan */3", "02 03 06 09 10"),
        ("0 12 5 * sunday", "03 05 10"),
    ],
)
def test_weekdays_mean_what_they_do_in_cron(line, days):
    """1 January 2027 is a Friday."""
    assert faces(slots("2027-01-01", "2027-01-10", cron=line), "%d") == days.split()


def test_cron_within_a_window_and_far_ahead():
    times = slots("2027-01-01", "2027-01-01", cron="*/20 * * * *", windows="9:10..10:00")
    assert faces(times) == ["09:20", "09:40", "10:00"]
    assert faces(slots("2027-01-01", "2033-01-01", cron="0 0 29 2 *"), "%Y") == ["2028", "2032"]
    assert slots("2027-01-01", "2033-01-01", cron="0 0 30 2 *") == []


@pytest.mark.parametrize(
    ("zone", "latitude", "longitude"),
    [
        ("Europe/London", 51.5, -0.1),
        ("Australia/Sydney", -33.9, 151.2),
        ("Pacific/Kiritimati", 1.9, -157.4),
        ("America/Los_Angeles", 34, -118.2),
    ],
)
def test_the_sun_is_at_the_horizon_at_each_days_sunrise_and_sunset(zone, latitude, longitude):
    place = {"timezone": zone, "latitude": latitude, "longitude": longitude}
    times = slots("2027-06-20", "2027-06-22", windows="sunrise; sunset-30min", **place)
    assert faces(times, "%d%p") == ["20AM", "20PM", "21AM", "21PM", "22AM", "22PM"]
    for time, after_min in zip(times, [0, 30] * 3, strict=True):
        at = time + timedelta(minutes=after_min)
        assert sun.elevation(Observer(latitude, longitude), at, False) == pytest.approx(
            -0.8, abs=0.1
        )


def test_polar_day_and_night():
    def hours(day, window):
        return slots(day, f"{day} 23:59:59", interval_s="1h", windows=window, **TROMSO)

    assert hours("2027-06-21", "sunset..sunrise") == hours("2027-12-21", "sunrise..sunset") == []
    assert len(hours("2027-12-21", "sunset..sunrise")) == 24
    assert faces(hours("2027-06-21", "sunset-1h..sunrise+1h"), "%H") == ["00", "01", "23"]
    summer = slots("2027-06-10", "2027-06-30", interval_s=7000, windows="sunrise..sunset", **TROMSO)
    assert gaps_s(summer) == {7000}


def test_a_night_window_waits_out_polar_day_and_is_dark_all_year():
    times = slots("2027-06-01", "2028-06-01", interval_s="3h", windows="sunset..sunrise", **TROMSO)
    assert date(2027, 7, 23) < times[0].date() < date(2027, 7, 29)
    assert max(sun.elevation(Observer(**TROMSO), time, False) for time in times) < -0.5


def test_a_window_from_sunset_to_a_clock_time_is_empty_when_the_sun_sets_later():
    place = {"latitude": 63.4, "longitude": 10.4, "interval_s": 600}
    assert slots("2027-06-21", "2027-06-22", windows="sunset..23:00", **place) == []
    assert faces(slots("2027-06-21 12:00", "+13h", windows="sunset..01:00", **place))[0] > "23:30"


@given(st.lists(st.integers(0, 1200), min_size=1, max_size=4))
def test_slots_can_be_asked_for_in_any_order(numbers):
    table = Timetable(Schedule(interval_s=60, windows="10:00..11:39", timezone="UTC"), 0, None)
    for number in numbers:
        at_ms = 1000 * (86400 * (number // 100) + 36000 + 60 * (number % 100))
        assert (table.time_ms(number), table.slots_before(at_ms)) == (at_ms, number)


@pytest.mark.parametrize(
    ("parse", "spellings"),
    [
        (
            parse_moment,
            ["21:30", " 21.30 ", "21h30", "9:30 PM", "9:30pm", "21:30:00", "２１：３０"],
        ),
        (parse_moment, ["sunset-90min", "Sunset − 1,5 h", "sunset-1:30", "90 min before sunset"]),
        (parse_moment, ["+90min", "1h30min", "in 1.5 hours", "5400s"]),
        (parse_moment, ["2027-06-21 21:30", "2027-06-21T21:30:00", "2027/6/21, 9:30 pm"]),
        (parse_moment, ["2027-06-21T19:30Z", "2027-06-21 21:30:00.000+02:00"]),
        (parse_window, ["08:00..18:00", "8:00-18:00", "8:00 – 18:00", "from 8am to 6pm"]),
        (parse_window, ["nautical-dusk-1h..dawn", "Nautical_Dusk-1h - civil dawn"]),
        (lambda text: Place(latitude=text, longitude=0), [-33.5, "−33,5", "33.5 S", "33°30′S"]),
    ],
)
def test_times_and_places_as_people_type_them(parse, spellings):
    assert len({parse(text) for text in spellings}) == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"until": "25:00"}, "not a time of day"),
        ({"until": "600"}, "write it as"),
        ({"until": "sunet"}, "did you mean 'sunset'"),
        ({"until": "sunset+30"}, "unit"),
        ({"until": "2027-02-30"}, "not a date"),
        ({"until": "sunset"}, "latitude"),
        ({"latitude": "10 E", "longitude": 0}, "degrees"),
        ({"latitude": 91, "longitude": 0}, "range"),
        ({"latitude": 10}, "both"),
        ({"timezone": "../etc/passwd"}, "time zone"),
        ({"count": True}, "count"),
        ({"cron": "* * * * *"}, "not both"),
        ({"interval_s": None}, "needs an interval"),
        ({"interval_s": None, "cron": "61 * * * *"}, "cron"),
        ({"interval_s": None, "cron": "* * * * 8"}, "day of the week"),
        ({"interval_s": None, "cron": "* * * *"}, "five fields"),
    ],
)
def test_a_bad_schedule_names_its_fault(keys, cause):
    with pytest.raises(InputError, match=cause):
        Timetable(validate(Schedule, {"interval_s": 1} | keys), 0, None)


@given(st.text("0123456789:.,-+ hmsunetTZ/*", max_size=18))
def test_no_text_crashes_a_parser(text):
    for keys in (
        {"interval_s": 9, "until": text},
        {"interval_s": 9, "windows": text},
        {"cron": text},
    ):
        try:
            schedule = validate(Schedule, keys)
            Timetable(schedule, *bounds_ms(schedule, ms("2027-01-01"))).time_ms(0)
        except InputError:
            pass
