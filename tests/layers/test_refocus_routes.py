"""Refocusing over HTTP, on a scene whose layers are known."""

import cv2
import httpx
import numpy as np
import pytest
from daemon_rigs import TINY, finished

from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import BracketRequest, Settings
from bracketd.capture.uploads import staging
from bracketd.config.daemon import ServerSettings
from bracketd.web.server import answering, listen

WALL, DISC = np.s_[8:24, 10:70], np.s_[90:120, 85:115]


def test_a_point_is_focused_at_any_aperture_shape_and_exposure(frames, tmp_path):
    settings = Settings(data_dir=tmp_path / "data", camera={"port": "sim"}, simulator=TINY)
    with (
        listen(ServerSettings(port=0)) as socket,
        Daemon(settings, warm=False) as daemon,
        answering(daemon, socket),
        httpx.Client(
            base_url=f"http://127.0.0.1:{socket.getsockname()[1]}", trust_env=False, timeout=300
        ) as http,
    ):
        with staging(settings.data_dir) as folder:
            for path in frames:
                (folder / path.name).write_bytes(path.read_bytes())
            files = [(path.name, folder / path.name) for path in frames]
            request = BracketRequest(recipe={"layers": {"count": 3, "near": ["100,105"]}})
            bracket = finished(daemon, daemon.add_upload(files, request).id)
        plain = daemon.submit(BracketRequest(evs=[0], process=False))
        route = f"/api/v1/scenes/{bracket.id}"

        def picture(**asked):
            answer = http.get(f"{route}/picture", params=asked)
            assert answer.is_success, answer.text
            return cv2.imdecode(np.frombuffer(answer.content, np.uint8), 1).astype(np.float32)

        def detail(part, **asked):
            return cv2.Laplacian(picture(**asked)[:, :, 1], cv2.CV_32F)[part].std()

        assert [s["bracket"] for s in http.get("/api/v1/scenes").json()["items"]] == [bracket.id]
        scene = http.get(route).json()
        wall, disc = (http.get(f"{route}/layer?{at}").json() for at in ("x=.2&y=.1", "x=.52&y=.73"))
        assert (wall["blur_px"], disc["blur_px"]) == pytest.approx((12, -8), abs=2)
        assert http.get(f"{route}/layer?x=1&y=1").is_success
        for part, on, off in ((WALL, wall, disc), (DISC, disc, wall)):
            sharp = detail(part, show="sharp")
            assert detail(part, layer=on["number"]) == pytest.approx(sharp, rel=0.2)
            assert detail(part, layer=off["number"], f_number=22) > 0.5 * sharp
            assert detail(part, layer=off["number"]) < 0.4 * sharp
        usual = picture()
        assert usual.shape[:2] == (scene["height"], scene["width"]) == (144, 192)
        assert picture(exposure_ev=1).mean() > 1.15 * usual.mean()
        for shape in ({"shape": "3"}, {"lens": "coded-50mm"}):
            assert abs(picture(**shape) - usual)[WALL].mean() > 1
        # A small preview has the same look as the full size, blur included.
        halved = cv2.resize(picture(size=0), (96, 72), interpolation=cv2.INTER_AREA)
        assert abs(picture(size=96) - halved)[4:12, 5:35].mean() < 3
        red, _, blue = bytes.fromhex(wall["colour"][1:])
        shown = picture(show="depth")[WALL].mean(axis=(0, 1))
        assert (shown[0] > shown[2]) == (blue > red)

        for asked in ("shape=mask.png", "lens=a.json", "layer=9", "size=9999", "f_number=0"):
            assert http.get(f"{route}/picture?{asked}").status_code == 422, asked
        for missing in (f"{route}/picture?lens=nothing", f"/api/v1/scenes/{plain.id}"):
            assert http.get(missing).status_code == 404
