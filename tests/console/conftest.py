"""One real daemon and one Chromium serve all the console's tests."""

import shutil

import pytest
import ramp_bracket as ramp
from console_rigs import DESKTOP, SMALL, Console, scenes_with_motion, upload
from daemon_rigs import Server


@pytest.fixture(scope="package")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium", path="/usr/bin")
    program = program or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("the console's tests need a browser; install chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def rig(tmp_path_factory):
    """The shared daemon. Leave it as you found it, but for new brackets."""
    folder = tmp_path_factory.mktemp("console")
    homes = {f"XDG_{name}_HOME": str(folder / name.lower()) for name in ("CONFIG", "DATA", "STATE")}
    presets = {"wide": {"evs": [-4, -2, 0, 2, 4]}}
    server = Server(folder, simulator=SMALL, light={"kind": "sim"}, presets=presets)
    server.homes = homes
    yield server.start(env=homes)
    server.kill()


@pytest.fixture(scope="package")
def bracket(rig):
    """A finished bracket of three frames, for tests that only look."""
    done = rig.finished(rig.submit(evs=[-3, 0, 3]))
    assert done["state"] == "done", done["error"]
    return done


@pytest.fixture(scope="package")
def window(browser):
    context = browser.new_context(viewport=DESKTOP, locale="en-GB")
    context.new_page()  # It keeps the window open, which makes each further tab quicker.
    return context


@pytest.fixture
def console(window, rig):
    """A fresh tab. Any error in the browser's console fails the test."""
    console = Console(window.new_page(), rig.url)
    yield console
    errors = console.unexpected_errors()
    console.page.evaluate("location.protocol.startsWith('http') && localStorage.clear()")
    console.page.close()
    assert not errors


@pytest.fixture(scope="package")
def ramp_files(tmp_path_factory):
    """RAW frames of a known ramp. In the brightest, something dark covers MOVED."""
    return ramp.bracket(tmp_path_factory.mktemp("ramp"), ".dng", scenes_with_motion())


@pytest.fixture(scope="package")
def uploaded(rig, ramp_files):
    answer = upload(rig, ramp_files)
    assert answer.status_code == 202, answer.text
    done = rig.finished(answer.json()["id"])
    assert done["state"] == "done", done["error"]
    return done
