import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import ramp_bracket as ramp
from console_rigs import HOSTILE, PHONE, pixels_of, upload
from daemon_rigs import until
from PIL.ExifTags import Base
from playwright.sync_api import expect


def shown(page, action=lambda: None, pane=0):
    """The picture that the loupe has once `action` has changed it."""
    image = page.locator(".pane .whole").nth(pane)
    before = image.get_attribute("src")
    action()
    page.wait_for_function(
        "([i, src]) => i.src && i.src != src", arg=[image.element_handle(), before]
    )
    return pixels_of(image)


def opened(console, bracket):
    page = console.open(f"library/{bracket['id']}")
    expect(page.locator(".pane .whole").first).to_be_visible()
    return page, lambda name: lambda: page.get_by_role("button", name=name, exact=True).click()


def test_every_layer_of_a_bracket_and_its_files(console, uploaded):
    page, press = opened(console, uploaded)
    middle = shown(page, press("Frames"))
    assert shown(page, press("+2 EV")).mean() > middle.mean() + 20
    level = shown(page, press("Radiance"))
    assert shown(page, lambda: page.get_by_label("Exposure").fill("-3")).mean() < level.mean() - 20
    assert np.ptp(shown(page, press("False colour")), axis=2).mean() > 80
    expect(page.locator(".legend")).to_contain_text("cd/m²")
    page.locator(".loupe").hover()
    expect(page.get_by_label("Luminance")).to_contain_text(
        re.compile(r"^[12]\d\d cd/m².* 12[78], 9[56]")
    )
    shown(page, press("Ghosts"))
    expect(page.get_by_text("Pink marks where something moved")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name=".exr").click()
    assert download.value.path().read_bytes() == Path(uploaded["outputs"][0]["path"]).read_bytes()


def test_100_percent_shows_the_pixels_that_the_overview_lacks(console, rig, tmp_path):
    stripes = np.full((600, 3400, 3), 0.02)
    stripes[:, ::2] = 0.6
    ramp.write_jpeg(tmp_path / "a.jpg", stripes, 1 / 100)
    recipe = {"tonemap": {"operator": "linear"}}
    done = rig.finished(
        upload(rig, [tmp_path / "a.jpg"], formats="jpg", recipe=recipe).json()["id"]
    )
    page, _ = opened(console, done)
    page.keyboard.press("z")
    part = page.locator(".pane .part").first
    expect(part).to_be_visible()
    assert page.locator(".sheet").first.bounding_box()["width"] == 3400
    pixels, box = pixels_of(part), part.bounding_box()
    assert box["width"] == pytest.approx(pixels.shape[1], abs=0.1) and -2 < box["x"] <= 0.1
    assert np.abs(np.diff(pixels, axis=1)).mean() > 100
    left = page.locator(".sheet").first.bounding_box()["x"]
    page.keyboard.press("ArrowRight")
    assert page.locator(".sheet").first.bounding_box()["x"] < left


def test_before_and_after_deblurring(console, rig):
    blur = {"lens": "open-50mm", "distance_m": 0.4, "f_number": 4, "method": "richardson-lucy"}
    done = rig.finished(rig.submit(evs=[0], recipe={"deblur": blur | {"iterations": 10}}))
    page, press = opened(console, done)
    before = shown(page, press("Deblurring"), pane=1)
    after = pixels_of(page.locator(".pane .whole").first)
    assert np.abs(np.diff(after, axis=1)).mean() > 1.1 * np.abs(np.diff(before, axis=1)).mean()


def test_names_notes_exif_and_warnings_stay_text(console, rig, tmp_path):
    ramp.write_jpeg(
        tmp_path / "a.jpg", ramp.signal(ramp.scene(), 0.01), 0.01, tags={Base.Artist: "<b>A</b>"}
    )
    twin = tmp_path / "<i>twin.jpg"
    twin.write_bytes((tmp_path / "a.jpg").read_bytes())
    done = rig.finished(upload(rig, [tmp_path / "a.jpg", twin], name=HOSTILE).json()["id"])
    page, _ = opened(console, done)
    expect(page.get_by_text("<b>A</b>")).to_be_visible()
    expect(page.locator(".notice.warn")).to_contain_text("<i>twin.jpg: the same picture as a.jpg")
    page.get_by_label("Note").fill("</textarea><b>Zebra")
    page.keyboard.press("Tab")
    until(lambda: rig.get(done["id"])["note"] == "</textarea><b>Zebra")
    page.keyboard.press("Escape")
    page.get_by_label("Search").fill("zebra")
    expect(page.locator(".tile .name")).to_have_text([HOSTILE])
    assert page.locator("main b, main i").count() == 0


def test_the_grid_holds_only_what_is_in_sight_and_works_from_the_keyboard(console, bracket):
    def listing(route):
        """Ten thousand copies of one real record, a page at a time."""
        before = re.search(r"before=([\d-]+)", route.request.url)
        start = ids.index(before[1]) + 1 if before else 0
        items = [bracket | {"id": name, "name": name} for name in ids[start : start + 100]]
        route.fulfill(json={"items": items, "next": items[-1]["id"]})

    ids = [f"{datetime(2025, 1, 1) - timedelta(hours=n):%Y%m%d-%H%M%S}-000" for n in range(10_000)]
    jpeg = Path(bracket["outputs"][1]["path"])
    console.page.route(re.compile(r"/brackets\?.*limit=100"), listing)
    console.page.route(re.compile("/thumbnail"), lambda route: route.fulfill(path=jpeg))
    page = console.open("library")
    page.locator(".tile").first.focus()
    for _ in range(24):
        page.keyboard.press("ArrowDown", delay=10)
    page.keyboard.press("ArrowRight")
    expect(page.locator(".tile:focus")).to_be_in_viewport()
    assert page.locator(".tile").count() < 60
    assert ids.index(page.locator(".tile:focus .name").inner_text()) > 90


def test_the_grid_follows_events_and_leads_to_a_bracket_and_back(console, rig, bracket):
    page = console.open("library")
    expect(page.locator(".tile").first).to_be_visible()
    new = rig.finished(rig.submit(evs=[0], name="Fresh"))
    expect(page.locator(".tile").first).to_contain_text("Fresh")
    assert pixels_of(page.locator(".tile").first.locator("img")).shape == (256, 384, 3)
    page.locator(".tile").first.press("Enter")
    expect(page.get_by_label("Name")).to_have_value("Fresh")
    page.keyboard.press("ArrowRight")
    expect(page).not_to_have_url(re.compile(new["id"]))
    expect(page.get_by_text("Details")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_label("Name")).to_have_value("Fresh")
    page.keyboard.press("Escape")
    expect(page.locator(".tile").first).to_be_focused()


def test_every_view_fits_a_phone_and_names_its_controls(console, bracket):
    unnamed = """[...document.querySelectorAll("button, a, input, select, textarea")]
        .filter((e) => !e.hidden && !(e.ariaLabel || e.labels?.length || e.textContent.trim()))
        .map((e) => e.outerHTML)"""
    for address, landmark in (
        ("shoot", ".range svg"),
        ("library", ".tile"),
        (f"library/{bracket['id']}", ".pane .whole"),
        (f"develop/{bracket['id']}", ".look img[data-quality]"),
    ):
        page = console.open(address, PHONE)
        expect(page.locator(landmark).first).to_be_in_viewport()
        assert not console.overflows() and not page.evaluate(unnamed), address
        if address == "shoot":
            expect(page.get_by_role("button", name="Shoot")).to_be_in_viewport(ratio=1)
