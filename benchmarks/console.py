"""How long people wait at the console, timed in Chromium against a real daemon.

python benchmarks/console.py [--megapixels 24] [--stored 10000]
"""

import argparse
import json
import os
import shutil
import statistics
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from playwright.sync_api import sync_playwright

from bracketd.capture.store import layout
from bracketd.pipeline.tonemap.settings import OPERATORS

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from daemon_rigs import Server, until

# Notes when the Shoot view first paints each kind of picture.
WATCH_RESULT = """() => {
    window.seen = {};
    const stamp = document.querySelector(".stamp");
    window.watcher?.disconnect();
    window.watcher = new MutationObserver(() => requestAnimationFrame(() => {
        if (!stamp.hidden) seen[stamp.textContent] ??= Date.now() / 1000;
    }));
    watcher.observe(stamp, {childList: true, attributes: true});
}"""
# From a slider's movement to the frame that paints the new picture.
MOVE_SLIDER = """(step) => new Promise((done) => {
    const slider = document.querySelector(".parameters input[type=range]");
    const began = performance.now();
    slider.valueAsNumber += step;
    slider.dispatchEvent(new Event("input"));
    const image = document.querySelector(".look img");
    const watcher = new MutationObserver(() => {
        watcher.disconnect();
        image.decode().then(() => requestAnimationFrame(() => done(performance.now() - began)));
    });
    watcher.observe(image, {attributeFilter: ["src"]});
})"""
SHARP = ".look img[data-quality=sharp]"
GRID_IS_FULL = """(before) => {
    const images = [...document.querySelectorAll(".tile img")].filter((image) => {
        const {top, bottom} = image.getBoundingClientRect();
        return bottom > 0 && top < innerHeight;
    });
    return images.length && images[0].src !== before && images.every((i) => i.naturalWidth);
}"""


def show(name, *values_ms):
    print(f"{name:<52}" + "".join(f"{value:>9.0f} ms" for value in values_ms), flush=True)


def shoot(page, server):
    """Return the bracket, and the seconds from its last frame's file to each picture."""
    page.get_by_role("button", name="Live view").click()
    page.get_by_alt_text("Live view").wait_for()
    page.evaluate(WATCH_RESULT)
    with page.expect_response(lambda answer: answer.status == 202) as accepted:
        page.get_by_role("button", name="Shoot").click()
    bracket = server.finished(accepted.value.json()["id"])
    page.wait_for_function("() => seen['Full result']")
    arrived = max(Path(frame["path"]).stat().st_mtime for frame in bracket["frames"])
    return bracket, {kind: at - arrived for kind, at in page.evaluate("seen").items()}


def time_shooting(page, server):
    page.goto(f"{server.url}/#/shoot")
    page.get_by_label("Frames", exact=True).first.select_option("5")
    until(lambda: server.status()["worker"]["state"] == "idle", 900)
    print(f"{'after the last of five frames':<52}{'preview':>12}{'result':>12}")
    for number in range(1, 6):
        bracket, seen = shoot(page, server)
        show(
            f"bracket {number}",
            1000 * seen.get("Preview", float("nan")),
            1000 * seen["Full result"],
        )
        page.get_by_text("Scene: the bracket of").wait_for()
        page.wait_for_timeout(2000)
    return bracket


def time_sliders(page, server, bracket):
    page.goto(f"{server.url}/#/develop/{bracket['id']}")
    print(f"{'from a slider to its picture':<52}{'median':>12}{'longest':>12}")
    for name in OPERATORS:
        page.locator(SHARP).wait_for()
        page.locator(SHARP).evaluate("(image) => delete image.dataset.quality")
        page.get_by_label("Operator").select_option(name)
        page.locator(SHARP).wait_for()
        times_ms = [page.evaluate(MOVE_SLIDER, step) for step in (4, -4) * 4]
        show(name, statistics.median(times_ms), max(times_ms))


def fill(data_dir, bracket, count):
    """Copies of a bracket with links to its JPEG, each of which gets a thumbnail of its own."""
    folder = layout.folder_of(data_dir, bracket["id"])
    text, jpeg = (folder / "bracket.json").read_text(), folder / f"{folder.name}.jpg"
    sha256 = next(o["sha256"] for o in json.loads(text)["outputs"] if o["path"] == jpeg.name)
    made_at = datetime.fromisoformat(bracket["created_at"])
    for number in range(1, count + 1):
        copy = layout.folder_of(data_dir, layout.id_at(made_at - timedelta(minutes=5 * number)))
        copy.mkdir(parents=True)
        record = text.replace(folder.name, copy.name).replace(sha256, f"{number:064x}")
        (copy / "bracket.json").write_text(record)
        os.link(jpeg, copy / f"{copy.name}.jpg")


def time_library(browser, server, count):
    def filled(page, action):
        before = page.evaluate("document.querySelector('.tile img')?.src")
        began = time.perf_counter()
        action()
        page.wait_for_function(GRID_IS_FULL, arg=before)
        return 1000 * (time.perf_counter() - began)

    def visit(name):
        with new_page(browser) as page:
            first = filled(page, lambda: page.goto(f"{server.url}/#/library"))
            day = f"{datetime.now() - timedelta(minutes=4 * count):%Y-%m-%d}"
            far = filled(page, lambda: page.get_by_label("Up to this day").fill(day))
            page.wait_for_function("() => [...document.images].every((image) => image.complete)")
        show(name, first, far)

    print(f"{f'a screen of thumbnails among {count}':<52}{'newest':>12}{'far back':>12}")
    visit("none made yet, as after deleting the cache")
    visit("made when each bracket was finished")


def new_page(browser):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(600_000)
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--stored", type=int, default=10_000)
    options = parser.parse_args()
    width = round((options.megapixels * 1.5e6) ** 0.5 / 6) * 6
    tables = {
        "simulator": {"width": width, "height": width * 2 // 3},
        "recovery": {"camera_timeout_s": 900},  # The first frame traces the scene.
    }
    with tempfile.TemporaryDirectory(prefix="bracketd-") as folder, sync_playwright() as driver:
        program = shutil.which("chromium") or sys.exit("install chromium")
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        server = Server(Path(folder), **tables).start()
        try:
            with new_page(browser) as page:
                bracket = time_shooting(page, server)
                time_sliders(page, server, bracket)
            server.kill()
            fill(server.data, bracket, options.stored)
            server.start()
            until(lambda: server.status()["worker"]["state"] == "idle")
            time_library(browser, server, options.stored)
        finally:
            server.kill()


if __name__ == "__main__":
    main()
