"""A browser tab on the console that keeps account of what goes wrong in it."""

import base64
import io
import json

import numpy as np
import ramp_bracket as ramp
from PIL import Image

DESKTOP = {"width": 1440, "height": 900}
PHONE = {"width": 390, "height": 844}
SMALL = {"width": 384, "height": 256}
MOVED = np.s_[120:170, 110:150]
HOSTILE = '<img src=x onerror="console.error(1)"> & <b>ö</b>'


def scenes_with_motion():
    moved = ramp.scene()
    moved[MOVED] /= 8
    return [ramp.scene(), ramp.scene(), moved]


def upload(rig, paths, **request):
    files = [("frames", (path.name, path.read_bytes())) for path in paths]
    return rig.http.post("/api/v1/uploads", files=files, data={"request": json.dumps(request)})


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"), float)


def pixels_of(image):
    """What an <img> holds, as (y, x, 3)."""
    script = """async (image) => {
        await image.decode();
        const [width, height] = [image.naturalWidth, image.naturalHeight];
        const canvas = Object.assign(document.createElement("canvas"), {width, height});
        canvas.getContext("2d").drawImage(image, 0, 0);
        return canvas.toDataURL().split(",")[1];
    }"""
    return decoded(base64.b64decode(image.evaluate(script)))


class Console:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self._errors, self._expected = [], []
        page.set_default_timeout(60_000)
        page.on("console", self._note_message)
        page.on("pageerror", lambda error: self._errors.append(f"uncaught: {error.stack}"))
        page.on("request", self._note_request)

    def open(self, address, viewport=None):
        """Show a view, such as `library/ID`, and return Playwright's page."""
        if viewport:
            self.page.set_viewport_size(viewport)
        self.page.goto(f"{self.url}/#/{address}")
        return self.page

    def expect_refusal(self, status):
        """Chromium logs each 4xx and 5xx as an error. Allow one that the test provokes."""
        self._expected.append(f"the server responded with a status of {status}")

    def overflows(self):
        """Whether the page has to be scrolled sideways."""
        return self.page.evaluate(
            "[document.documentElement, document.querySelector('main')]"
            ".some((element) => element.scrollWidth > element.clientWidth)"
        )

    def unexpected_errors(self):
        errors = list(self._errors)
        for text in self._expected:
            if match := next((error for error in errors if text in error), None):
                errors.remove(match)
        return errors

    def _note_message(self, message):
        if message.type == "error":
            self._errors.append(f"{message.text} ({message.location['url']})")

    def _note_request(self, request):
        if not request.url.removeprefix("blob:").startswith((self.url, "data:")):
            self._errors.append(f"a request left the daemon: {request.url}")
