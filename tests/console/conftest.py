"""One real daemon and one Chromium serve all the console's tests."""

import shutil

import pytest
from console_rigs import DESKTOP, SMALL, Console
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
    homes["XDG_CACHE_HOME"] = str(tmp_path_factory.getbasetemp() / "daemon-cache")
    presets = {"wide": {"evs": [-4, -2, 0, 2, 4]}}
    server = Server(folder, simulator=SMALL, light={"kind": "sim"}, presets=presets)
    yield server.start(env=homes)
    server.kill()


@pytest.fixture(scope="package")
def bracket(rig):
    """A finished bracket of three frames, for tests that only look."""
    done = rig.finished(rig.submit(evs=[-3, 0, 3]))
    assert done["state"] == "done", done["error"]
    return done


@pytest.fixture
def console(browser, rig):
    """A fresh tab. Any error in the browser's console fails the test."""
    context = browser.new_context(viewport=DESKTOP, locale="en-GB")
    console = Console(context.new_page(), rig.url)
    yield console
    errors = console.unexpected_errors()
    context.close()
    assert not errors
