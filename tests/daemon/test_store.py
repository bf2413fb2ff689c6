import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from daemon_rigs import finished, sha256

from bracketd.capture.context import Context
from bracketd.capture.daemon import Daemon
from bracketd.capture.restart import resume, write_heartbeat
from bracketd.capture.settings import BracketRequest, ReprocessRequest, Settings, SettingsSource
from bracketd.capture.store.browse import verify
from bracketd.capture.store.lock import FolderInUse, FolderLock, find_owner
from bracketd.capture.store.record import Frame, Step
from bracketd.capture.store.space import DiskLow, Space
from bracketd.capture.store.store import Store
from bracketd.capture.store.sums import describe_file
from bracketd.config.daemon import StoreSettings
from bracketd.config.errors import InputError

VERSION_1 = Path(__file__).parent / "format-1"
DAY_S = 86400


@pytest.fixture
def store(tmp_path, clock):
    (tmp_path / "data").mkdir()
    with closing(Store(tmp_path / "data", clock)) as store:
        yield store


def add(store, state, frames=1, outputs=1, planned=None, **fields):
    """Store a bracket of small files, and return its id."""
    job = Settings().resolve(BracketRequest())
    name = store.create(state="queued", **job.fields(), **fields).id

    def file(suffix):
        (store.folder(name) / f"{name}{suffix}").write_text(name + suffix)
        return describe_file(store.folder(name) / f"{name}{suffix}")

    with store.editing(name) as bracket:
        bracket.state, bracket.plan = state, [Step(ev=0)] * (planned or frames)
        bracket.frames = [Frame(**file(f"-0{n + 1}.dng").model_dump()) for n in range(frames)]
        bracket.outputs = [file(".exr")][:outputs]
    return name


def reopened(store, clock):
    store.close()
    return closing(Store(store.root, clock))


def problems(root):
    return verify(root, [], lambda _: None).problems


def overwrite_middle(path):
    data = path.read_bytes()
    path.write_bytes(data[:4096] + b"\xa5" * (len(data) - 4096))


@pytest.mark.parametrize(
    "harm",
    [
        Path.unlink,
        lambda p: p.write_bytes(b""),
        lambda p: p.write_text("x" * 999),
        overwrite_middle,
    ],
)
def test_a_lost_or_corrupt_index_is_rebuilt_from_the_folders(store, clock, harm):
    names = [add(store, state) for state in ("done", "queued", "done", "failed")]
    store.close()
    harm(store.root / "index.sqlite")
    with reopened(store, clock) as again:
        assert again.index.newest(10, None, None) == names[::-1]
        assert again.index.counts() == {"done": 2, "queued": 1, "failed": 1}


def test_the_index_follows_folders_that_were_added_removed_or_are_ahead_of_it(store, clock):
    gone, ahead = add(store, "done"), add(store, "processing")
    shutil.rmtree(store.folder(gone))
    record = store.folder(ahead) / "bracket.json"
    record.write_text(record.read_text().replace('"state": "processing"', '"state": "done"'))
    shutil.copytree(VERSION_1 / "data/brackets", store.root / "brackets", dirs_exist_ok=True)
    with reopened(store, clock) as again:
        assert again.index.counts() == {"done": 2}
        assert gone not in again.index.newest(10, None, None)


def test_newer_formats_are_refused_by_name_and_left_alone(store, clock):
    newer, other = add(store, "queued"), add(store, "done")
    record = store.folder(newer) / "bracket.json"
    record.write_text('{"format_version": 2}')
    with reopened(store, clock) as again:
        assert again.index.newest(10, None, None) == [other]
        with pytest.raises(InputError, match=r"bracket\.json: format version 2 is newer"):
            again.get(newer)
    assert record.read_text() == '{"format_version": 2}'
    with closing(sqlite3.connect(store.root / "index.sqlite")) as index:
        index.execute("PRAGMA user_version = 2")
    before = sha256(store.root / "index.sqlite")
    with pytest.raises(InputError, match=r"index\.sqlite: format version 2 is newer"):
        Store(store.root, clock)
    assert sha256(store.root / "index.sqlite") == before


def test_fields_of_a_later_release_survive_and_paths_cannot_leave_the_folder(store):
    name = add(store, "done")
    record = store.folder(name) / "bracket.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"rating": 5}))
    with store.editing(name) as bracket:
        bracket.warn("changed")
    assert json.loads(record.read_text())["rating"] == 5
    record.write_text(record.read_text().replace(f"{name}.exr", "../../../token"))
    with pytest.raises(InputError, match="not the name of a file in this folder"):
        store.get(name)


def test_a_moved_data_folder_and_a_config_of_format_1_still_work(tmp_path):
    shutil.copytree(VERSION_1, tmp_path / "moved")
    settings = SettingsSource(tmp_path / "moved" / "config.toml").load()
    assert settings.presets["interior"].f_number == 8
    assert problems(settings.data_dir) == []
    with Daemon(settings, alone=True, warm=False) as daemon:
        ((bracket,), _) = daemon.page(10)
        assert [frame.shutter_s for frame in bracket.frames] == [1 / 60, 1 / 4]
        assert all(Path(file.path).is_relative_to(tmp_path) for file in bracket.originals())
        for output in bracket.outputs:
            Path(output.path).unlink()
        daemon.reprocess(bracket.id, ReprocessRequest())
        assert finished(daemon, bracket.id).state == "done"
    assert problems(settings.data_dir) == []


def test_verify_names_each_damaged_file(store):
    changed, missing, garbled, renamed, _ = (add(store, "done") for _ in range(5))
    (store.folder(changed) / f"{changed}-01.dng").write_text("x")
    (store.folder(missing) / f"{missing}.exr").unlink()
    (store.folder(garbled) / "bracket.json").write_text("{")
    store.folder(renamed).rename(store.folder(renamed).with_name("sunset"))
    found = "\n".join(problems(store.root))
    assert len(found.splitlines()) == 4
    assert f"{changed}-01.dng: changed" in found and f"{missing}.exr: missing" in found
    assert f"{garbled}/bracket.json: damaged" in found and f"holds bracket {renamed}" in found


def test_a_data_folder_has_one_owner(tmp_path):
    lock = FolderLock(tmp_path)
    lock.publish("http://127.0.0.1:1")
    assert find_owner(tmp_path).url == "http://127.0.0.1:1"
    with pytest.raises(FolderInUse, match="already in use"):
        FolderLock(tmp_path)
    lock.release()
    assert find_owner(tmp_path) is None


def has_frames(store, name):
    return any(store.folder(name).glob("*.dng"))


def test_originals_expire_only_by_rule_and_only_where_the_outputs_are_sound(store, clock):
    damaged, old = add(store, "done"), add(store, "done")
    kept = [damaged, add(store, "failed"), add(store, "done", outputs=0), add(store, "processing")]
    (store.folder(damaged) / f"{damaged}.exr").write_text("x")
    clock.sleep(31 * DAY_S)
    kept.append(add(store, "done"))
    space = Space(store)
    assert not space.expire_one(StoreSettings(), clock.time() + 1000 * DAY_S)
    while space.expire_one(StoreSettings(keep_originals_days=30), clock.time()):
        pass
    assert store.get(old).originals_deleted and not has_frames(store, old)
    assert all(has_frames(store, name) for name in kept)
    assert len(problems(store.root)) == 1


def test_room_is_made_from_the_oldest_and_only_by_rule(store, monkeypatch):
    names = [add(store, "done") for _ in range(3)]

    def usage(_):
        return SimpleNamespace(free=700e6 - 150e6 * len(list(store.root.rglob("*.dng"))))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    with pytest.raises(DiskLow):
        Space(store).require(StoreSettings(), 3)
    assert all(has_frames(store, name) for name in names)
    Space(store).require(StoreSettings(delete_originals_when_low=True), 3)
    assert [has_frames(store, name) for name in names] == [False, False, True]


@pytest.mark.parametrize(("down_s", "state"), [(590, "queued"), (610, "failed")])
def test_the_ten_minutes_count_from_when_the_daemon_was_last_alive(store, clock, down_s, state):
    context = Context(Settings(), store, clock, alone=False)
    unshot = [add(store, "queued", 0, 0), add(store, "capturing", 1, 0, planned=3)]
    whole = [add(store, "capturing", 3, 0), add(store, "processing", 3, 0)]
    whole.append(add(store, "capturing", 2, 0, source="listen"))
    (store.folder(unshot[1]) / f"{unshot[1]}-02.dng").write_text("stored, not yet recorded")
    (store.folder(unshot[1]) / ".1234.partial").write_text("half")
    clock.sleep(3600)
    write_heartbeat(context)
    clock.sleep(down_s)
    resume(context)
    assert [store.get(name).state for name in unshot + whole] == [state] * 2 + ["processing"] * 3
    interrupted = store.get(unshot[1])
    assert (len(interrupted.frames), len(interrupted.extra_frames)) == (1, 1)
    assert not list(store.root.rglob("*.partial"))
    assert state == "queued" or "more than ten minutes" in interrupted.error.problem


def test_an_index_with_fewer_columns_is_filled_again_and_finds_names(store, clock):
    plain, named = add(store, "done"), add(store, "done")
    with store.editing(named) as bracket:
        bracket.name, bracket.timelapse, bracket.slot = "Große 100% Halle", "t1", 4
    store.close()
    with closing(sqlite3.connect(store.root / "index.sqlite")) as index:
        index.executescript(
            "DROP TABLE counts; DROP TABLE brackets;"
            "CREATE TABLE brackets (id, state, source, prunable)"
        )
    with closing(Store(store.root, clock)) as again:
        assert (again.index.counts(), again.index.counts("t1")) == ({"done": 2}, {"done": 1})
        assert again.index.newest(9, None, None, text="GROSSE 100%") == [named]
        assert again.index.newest(9, None, "done", text=plain) == [plain]
        assert again.index.newest(9, None, None, text="_") == []
        assert again.index.in_slot_order("done", "t1", 9) == [(4, named)]
