import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from daemon_rigs import TINY, Server, finished, sha256
from prometheus_client.parser import text_string_to_metric_families

from bracketd.capture import daemon as daemon_module
from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import Settings
from bracketd.config.daemon import ServerSettings
from bracketd.web.app import build_app
from bracketd.web.server import answering, listen

BRACKETS = "/api/v1/brackets"


@contextmanager
def client_of(daemon):
    with listen(ServerSettings(port=0)) as listener, answering(daemon, listener):
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with httpx.Client(base_url=url, trust_env=False, timeout=60, verify=False) as http:
            yield http


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """A daemon whose threads are not started, so that whatever is queued stays in sight."""
    settings = {"data_dir": tmp_path_factory.mktemp("data"), "simulator": TINY}
    daemon = Daemon(Settings.model_validate(settings | {"camera": {"port": "sim"}}))
    yield daemon
    daemon.close()


@pytest.fixture(scope="module")
def http(idle):
    with client_of(idle) as http:
        yield http


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('{"evs": []}', 422, "evs: the list is empty"),
        ('{"evs": [0, 21]}', 422, "outside the range of -20 to 20"),
        ('{"evs": [NaN]}', 422, "evs"),
        ('{"evs": [true]}', 422, "not a number"),
        ('{"evs": null}', 422, "evs"),
        ('{"evs": %s}' % ([0] * 101), 422, "limit of 100"),
        ('{"evs": [0, 1], "repeats": 51}', 422, "limit of 100"),
        ('{"repeats": 50}', 422, "limit of 100"),
        ('{"evs": "auto", "isos": [100]}', 422, "cannot be combined"),
        ('{"ev": [0]}', 422, "nearest valid key is 'evs'"),
        ('{"preset": "\\ud800"}', 422, "preset"),
        ('{"preset": "night"}', 422, "[presets.night]"),
        ('{"hooks": {"after_capture": ["true"]}}', 422, "unknown key 'hooks'"),
        ('{"data_dir": "/tmp"}', 422, "unknown key 'data_dir'"),
        ('{"formats": ["/tmp/x.jpg"]}', 422, "is not a format"),
        ('{"recipe": {"darks": ["dark.dng"]}}', 422, "files cannot be named over HTTP"),
        ('{"recipe": {"noise_file": "noise.json"}}', 422, "files cannot be named over HTTP"),
        ('{"recipe": {"noise_file": "~nobody-at-all/x"}}', 422, "recipe"),
        ('{"recipe": {"tonemap": {"lok": 1}}}', 422, "'recipe.tonemap.look'"),
        ("[0]", 422, "should be a table"),
        ("evs=0", 422, "not JSON"),
        (" " * 70_000, 413, "limit of 64 KiB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_its_reason_and_queues_nothing(http, idle, body, status, cause):
    before = idle.status().queue
    answer = http.post(BRACKETS, content=body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
    assert idle.status().queue == before


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "other.example"}, 400),
        ({"host": "localhost.other.example:8750"}, 400),
        ({"host": "other.example:80@localhost"}, 400),
        ({"host": ""}, 400),
        ({"origin": "https://other.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"host": "LocalHost:8750", "origin": "http://localhost:8750"}, 202),
        ({"host": "[::1]:8750", "content-type": "application/x-www-form-urlencoded"}, 202),
    ],
)
def test_only_our_own_names_and_pages_can_shoot(http, idle, headers, status):
    before = idle.status().queue.queued
    assert http.post(BRACKETS, content='{"evs": [0]}', headers=headers).status_code == status
    assert idle.status().queue.queued == before + (status == 202)


def test_the_token_guards_every_route_but_the_front_page(settings_with):
    daemon = Daemon(settings_with(server={"allowed_hosts": ["rig.example"]}))
    with client_of(daemon) as http:
        for route, methods in build_app(daemon).openapi()["paths"].items():
            for method in methods:
                assert http.request(method, route).status_code == 401, route
        token = (daemon.settings.data_dir / "token").read_bytes().strip()
        for shown, status in ((token, 200), (token[:-1], 401), (b"\xe9", 401)):
            headers = {"authorization": b"Bearer " + shown, "host": "rig.example:8750"}
            assert http.get("/metrics", headers=headers).status_code == status
        assert "Sign in" in http.get("/").text
    daemon.close()


def test_the_queue_has_a_limit_and_the_list_has_pages(http, idle, monkeypatch):
    names = [http.post(BRACKETS).json()["id"] for _ in range(5)]
    first = http.get(BRACKETS, params={"limit": 3, "state": "queued"}).json()
    second = http.get(BRACKETS, params={"limit": 2, "before": first["next"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == names[::-1]
    assert http.get(BRACKETS, params={"limit": 500}).json()["next"] is None
    assert http.get(BRACKETS, params={"limit": 501}).status_code == 422
    assert http.get(BRACKETS, params={"before": "' OR 1 --"}).json()["items"] == []
    monkeypatch.setattr(daemon_module, "MAX_QUEUED", idle.status().queue.queued)
    assert http.post(BRACKETS).status_code == 429
    assert http.post(f"{BRACKETS}/{names[0]}/reprocess").status_code == 409
    assert http.post(f"{BRACKETS}/{names[0]}/cancel").json()["state"] == "failed"
    assert http.post(BRACKETS).status_code == 202
    for unknown in ("20200101-000000-000", "..", "%2e%2e", "x" * 500):
        assert http.get(f"{BRACKETS}/{unknown}/files/token").status_code == 404


def test_camera_files_and_metrics(start):
    daemon = start(presets={"night": {"iso": 800}})
    with client_of(daemon) as http:
        changed = http.put("/api/v1/camera/settings/iso", json={"value": 400})
        assert changed.json()["value"] == "400"
        for name, value in (("iso", "7"), ("nothing", "1"), ("serialnumber", "1")):
            answer = http.put(f"/api/v1/camera/settings/{name}", json={"value": value})
            assert answer.status_code == 422
        with ThreadPoolExecutor(30) as viewers:
            views = list(viewers.map(http.get, ["/api/v1/camera/live-view"] * 30))
        assert {view.content[:3] for view in views} == {b"\xff\xd8\xff"}

        accepted = http.post(BRACKETS, json={"evs": [0]})
        finished(daemon, accepted.json()["id"])
        (frame,) = http.get(accepted.headers["location"]).json()["frames"]
        assert (frame["iso"], frame["sha256"]) == (400, sha256(frame["path"]))
        files = f"{accepted.headers['location']}/files"
        assert (
            len(http.get(f"{files}/{frame['path'].split('/')[-1]}").content) == frame["size_bytes"]
        )
        assert http.get(f"{files}/..%2F..%2F..%2Findex.sqlite").status_code == 404
        assert http.get("/api/v1/presets").json()["items"] == {"night": {"iso": 800}}

        families = text_string_to_metric_families(http.get("/metrics").text)
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert values["bracketd_frames_total",] == values["bracketd_brackets", "done"] == 1
        assert values["bracketd_camera_up",] == 1


def test_beyond_loopback_a_private_token_is_made_and_the_commands_use_it(tmp_path, bracketd):
    server = Server(tmp_path).start("--host", "0.0.0.0")
    try:
        assert server.http.get("/api/v1/status").status_code == 401
        assert stat.S_IMODE((server.data / "token").stat().st_mode) == 0o600
        token = (server.data / "token").read_text().strip()
        assert len(token) >= 32 and token not in server.log.read_text()
        assert "0 queued" in bracketd("status", "--data-dir", server.data).stdout
    finally:
        server.kill()


def test_a_cookie_stands_for_the_token_but_not_for_another_site_s_page(settings_with):
    daemon = Daemon(settings_with(server={"allowed_hosts": ["rig.example"]}))
    with client_of(daemon) as http:
        token = (daemon.settings.data_dir / "token").read_text().strip()
        assert http.get("/static/js/sign-in.js").status_code == 200
        http.post("/api/v1/session", headers={"authorization": f"Bearer {token}"})
        assert http.get("/api/v1/status").status_code == 200
        for route in (BRACKETS, "/api/v1/uploads"):
            assert http.post(route, headers={"origin": "http://127.0.0.1:1"}).status_code == 403
        ((name, value),) = http.cookies.items()
        http.delete("/api/v1/session")
        assert http.get("/api/v1/status").status_code == 401
        assert http.get("/metrics", headers={"cookie": f"{name}={value[:-1]}"}).status_code == 401
    assert daemon.status().queue.queued == 0
    daemon.close()


def test_live_view_never_asks_a_camera_that_has_a_bracket_to_shoot(http, idle, monkeypatch):
    monkeypatch.setattr(idle, "live_view", lambda: pytest.fail("the camera was asked"))
    http.post(BRACKETS)
    assert http.get("/api/v1/camera/live-view").status_code == 409
    assert http.get("/api/v1/camera/live-view?optional=true").status_code == 204
