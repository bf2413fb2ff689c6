"""Pauses, restarts and clocks that jump, with a camera that takes no time."""

import gc
import json
import shutil
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import pytest

from bracketd.capture.context import Context, WrongState
from bracketd.capture.settings import Settings, TimelapseRequest
from bracketd.capture.store.store import Store
from bracketd.capture.timelapse.journal import Journal
from bracketd.capture.timelapse.record import Shot, shots_of
from bracketd.capture.timelapse.roster import LATE, Roster
from bracketd.capture.timelapse.views import Timelapses
from bracketd.config.errors import InputError

NOON_S = datetime.fromisoformat("2027-06-21 12:00Z").timestamp()
UNSET = dict.fromkeys(("shutter_s", "iso", "f_number", "exposure_ev"))


class Board:
    """A machine with a clock that can be set, and a daemon's timelapses."""

    def __init__(self, root, stack):
        self.root, self._stack, self.date_s, self.uptime_s = root, stack, NOON_S, 0.0
        self.boot()

    def time(self):
        return self.date_s

    def monotonic(self):
        return self.uptime_s

    def sleep(self, seconds):
        self.date_s, self.uptime_s = self.date_s + seconds, self.uptime_s + seconds

    def boot(self, after_s=0, **tables):
        self.date_s += after_s
        store = Store(self.root, self)
        self._stack.callback(store.close)
        settings = Settings(data_dir=self.root, place={"timezone": "UTC"}, **tables)
        self.context = Context(settings, store, self, alone=False)
        self.roster = Roster(self.context)
        self.timelapses = Timelapses(self.context, self.roster)

    def start(self, **request):
        self.id = self.timelapses.start(TimelapseRequest(**request)).id

    def get(self):
        return self.timelapses.get(self.id)

    def shoot(self, count):
        """Return the slots that were shot, each with its time after noon by the clock."""
        shot = []
        for _ in range(count):
            self.roster.catch_up(LATE)
            run, wait_s = self.roster.next_due()
            if run is None:
                break
            self.sleep(max(wait_s, 0))
            slot, at_ms = run.take()
            self.roster.settle(
                run, slot, at_ms, Shot(slot=slot, at=run.local(at_ms), bracket="", **UNSET)
            )
            shot.append((slot, round(self.date_s - NOON_S)))
        return shot

    def missed(self):
        return [(row.slot, row.count, row.code) for row in self.timelapses.missed(self.id, 9)[0]]


@pytest.fixture
def board(tmp_path):
    with ExitStack() as stack:
        yield Board(tmp_path, stack)


def test_slots_that_passed_are_recorded_and_never_made_up(board):
    board.start(interval_s=10, count=12)
    board.shoot(2)
    board.sleep(34)
    assert board.shoot(2) == [(5, 50), (6, 60)]
    board.boot(after_s=25)
    assert board.shoot(9) == [(9, 90), (10, 100), (11, 110)]
    assert board.missed() == [(7, 2, "down"), (2, 3, "late")]
    assert (board.get().state, board.get().shot, board.get().missed) == ("done", 7, 5)


def test_a_slot_in_hand_at_a_kill_is_not_shot_twice(board):
    board.start(interval_s=60, count=2)
    run = board.roster.next_due()[0]
    with board.roster.editing(run):
        run.take()
    board.boot(after_s=2)
    assert (board.shoot(5), board.missed()) == ([(1, 60)], [(0, 1, "down")])


def test_a_pause_keeps_the_grid_and_the_count_and_survives_a_restart(board):
    board.start(interval_s=10, count=4)
    board.shoot(2)
    board.timelapses.steer(board.id, "pause")
    board.boot(after_s=1003)
    assert board.shoot(1) == []
    board.timelapses.steer(board.id, "resume")
    assert [at_s for _, at_s in board.shoot(9)] == [1020, 1030]
    assert (board.get().missed, board.get().skipped, board.get().slots) == (0, 100, 4)
    with pytest.raises(WrongState, match="already done"):
        board.timelapses.steer(board.id, "resume")


def test_a_stop_is_final_and_an_end_comes_even_in_a_pause(board):
    board.start(interval_s=10)
    board.timelapses.steer(board.id, "stop")
    board.boot()
    assert (board.shoot(1), board.get().state) == ([], "stopped")
    board.start(interval_s=10, until="12:05")
    board.timelapses.steer(board.id, "pause")
    board.boot(after_s=400)
    assert (board.get().state, board.get().missed) == ("done", 0)


@pytest.mark.parametrize("error_s", [-NOON_S + 40, -3 * 86400, 7200])
def test_one_begun_by_a_wrong_clock_keeps_its_pace_when_the_clock_is_set(board, error_s):
    board.boot(after_s=error_s)
    board.start(interval_s=10, until="+50s")
    board.shoot(2)
    board.date_s -= error_s
    assert board.shoot(9) == [(2, 20), (3, 30), (4, 40), (5, 50)]
    assert board.missed() == []


def test_windows_find_the_true_time_when_the_clock_is_set(board):
    board.boot(after_s=-NOON_S)
    board.start(interval_s=600, windows="00:00..01:00; 13:00..14:00", count=4)
    board.shoot(2)
    board.date_s = NOON_S
    assert (board.shoot(9), board.missed()) == ([(2, 3600), (3, 4200)], [])


def test_a_board_that_wakes_in_1970_shoots_on_and_rejoins_the_grid_when_it_learns_the_time(board):
    board.start(interval_s=10, count=100)
    board.shoot(3)
    board.boot(after_s=-NOON_S)
    began_s = board.uptime_s
    assert [slot for slot, _ in board.shoot(2)] == [3, 4]
    assert board.uptime_s - began_s == 20
    assert "clock" in board.get().warnings[-1]
    board.date_s = NOON_S + 303
    assert (board.shoot(2), board.missed()) == ([(31, 310), (32, 320)], [(5, 26, "clock")])


def test_a_clock_put_back_brings_neither_a_gap_nor_a_second_daily_shot(board):
    board.start(interval_s=60)
    board.shoot(70)
    board.boot()
    board.date_s -= 3600
    assert board.shoot(2) == [(70, 600), (71, 660)]
    board.timelapses.steer(board.id, "stop")
    board.start(cron="0 13 * * *")
    assert board.shoot(1) == [(0, 3600)]
    for restart in (False, True):
        board.date_s -= 120
        if restart:
            board.boot()
        assert board.shoot(1)[0][1] == 3600 + 86400 * (1 + restart)


def test_the_configs_timelapses_start_once_and_follow_its_changes(board):
    def states(**timelapses):
        board.boot(after_s=1, timelapses=timelapses)
        return [(item.name, item.state) for item in board.timelapses.page(9)[0]]

    assert states(a={"interval_s": 10, "count": 2}) == [("a", "running")]
    assert len(board.shoot(9)) == 2
    assert states(a={"interval_s": "10s", "count": 2}) == [("a", "done")]
    assert states(a={"interval_s": 20}) == [("a", "running"), ("a", "done")]
    assert states(b={"interval_s": 9, "until": "2020-01-01"}) == [("a", "stopped"), ("a", "done")]
    assert states(a={"interval_s": 20})[0] == ("a", "running")
    with pytest.raises(ValueError, match=r"timelapses\.a: .*latitude"):
        states(a={"interval_s": 9, "start": "dusk"})


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"interval_s": 9, "until": "2027-01-01"}, "before the start"),
        ({"interval_s": "1d", "count": 10**6}, "10 years"),
        ({"cron": "0 0 31 2 *"}, "no slot"),
        (
            {
                "interval_s": 9,
                "windows": "dusk..dawn",
                "until": "+9d",
                "latitude": 78,
                "longitude": 15,
            },
            "no slot",
        ),
    ],
)
def test_a_schedule_of_no_use_is_refused_and_leaves_nothing(board, request_, cause):
    with pytest.raises(InputError, match=cause):
        board.start(**request_)
    assert not (board.root / "timelapses").exists()


def test_the_estimate_says_what_fits(board, monkeypatch):
    monkeypatch.setattr(Store, "free_bytes", lambda _: 42_500_000_000)

    def estimate(**request):
        return board.timelapses.estimate(TimelapseRequest(**request))

    fits = estimate(interval_s=30, count=100)
    assert (fits.duration_s, fits.clip_s, fits.needed_bytes) == (2970, 4, 42e9)
    assert (fits.bracket_fits, fits.disk_fits, fits.warnings) == (True, True, [])
    full = estimate(interval_s="1h", windows="08:00..17:00")
    assert (full.slots, full.slots_per_day, full.disk_fits) == (
        None,
        pytest.approx(10, 0.01),
        False,
    )
    assert "full in about 10 days" in full.warnings[0]
    slow = estimate(interval_s=30, count=9, bracket={"shutter_s": 8}, ramp={"enabled": False})
    assert "does not fit" in slow.warnings[0]
    assert estimate(interval_s=30, count=9, bracket={"shutter_s": 8}).bracket_fits
    assert (
        "no sunset"
        in estimate(interval_s=30, until="sunset", latitude=78, longitude=15).warnings[-1]
    )
    board.boot(store={"delete_originals_when_low": True})
    assert estimate(interval_s=30, count=170).disk_fits
    assert not estimate(interval_s=30, count=170, processing="after").disk_fits


def test_nothing_is_kept_in_memory_for_each_slot(board, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    board.start(interval_s=600, windows="06:00..09:00")
    counts = [(board.shoot(100), gc.collect(), len(gc.get_objects()))[2] for _ in range(4)]
    assert counts[-1] - counts[1] < 20
    curve = board.timelapses.curve(board.id, 20)
    assert (len(curve), curve[0].slot, curve[-1].slot) == (20, 0, 399)


def test_a_run_outlasts_a_disk_that_refuses_writes(board, monkeypatch):
    def refuse(_):
        raise OSError(28, "No space left on device")

    board.start(interval_s=10, count=9)
    board.shoot(1)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", refuse)
        board.boot(after_s=25)
        assert board.shoot(2) == [(3, 30), (4, 40)]
        with pytest.raises(OSError, match="No space"):
            board.start(interval_s=5)
    assert len(board.shoot(9)) == 4
    assert (board.get().state, board.get().shot, board.get().missed) == ("done", 7, 2)


def test_a_torn_journal_line_costs_only_itself(board):
    board.start(interval_s=10)
    board.shoot(1)
    with (board.root / "timelapses" / board.id / "shots.jsonl").open("a") as file:
        file.write('{"slot": 1, "at')
    board.shoot(1)
    assert [shot.slot for shot in shots_of(board.root, board.id)] == [0, 1]
    assert Journal(board.root / "absent", Shot).spread(5) == []


def test_a_version_1_timelapse_opens_and_a_newer_one_is_left_alone(board):
    shutil.copytree(Path(__file__).parent / "version1", board.root, dirs_exist_ok=True)
    (path,) = board.root.glob("timelapses/*/timelapse.json")
    board.id, stored = path.parent.name, json.loads(path.read_text())
    board.boot()
    assert (board.get().state, board.get().name, board.get().shot) == ("paused", "Harbour", 3)
    assert [shot.iso for shot in board.timelapses.curve(board.id, 9)] == [100] * 3
    assert [code for _, _, code in board.missed()] == ["down", "card-full"]
    board.timelapses.steer(board.id, "resume")
    assert len(board.shoot(1)) == 1
    path.write_text(newer := json.dumps(stored | {"format_version": 2}))
    board.boot()
    with pytest.raises(InputError, match="version 2 is newer"):
        board.get()
    assert (board.timelapses.page(9)[0], path.read_text()) == ([], newer)
