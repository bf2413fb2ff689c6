"""The Optics view, in a browser."""

import re

import cv2
from console_rigs import PHONE
from daemon_rigs import Server
from playwright.sync_api import expect

from bracketd.pipeline.optics.profile import load_profile

NAME = '<img src="x"> 35'


def fact(page, name):
    return page.locator("dt").get_by_text(name, exact=True).locator("+ dd")


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path()


def test_a_mask_is_designed_drawn_printed_and_put_in_a_profile(console, tmp_path):
    page = console.open("optics/masks")
    expect(fact(page, "Transmission")).to_have_text("56 %")
    page.get_by_text("Search options").click()
    for label, value in {"Cells a side": "5", "Population": "40", "Generations": "2"}.items():
        page.get_by_label(label).fill(value)
    page.get_by_role("button", name="Design a mask").click()
    expect(page.get_by_text("5 × 5")).to_be_visible()

    page.get_by_role("button", name="Clear").click()
    expect(fact(page, "Transmission")).to_have_text("100 %")
    editor = page.get_by_role("application")
    editor.click()
    editor.press("ArrowUp")
    editor.press("Space")
    expect(fact(page, "Transmission")).to_have_text("92 %")
    expect(fact(page, "Cut from foil")).to_have_text("2 loose")
    page.get_by_role("button", name="Undo").click()
    expect(fact(page, "Cut from foil")).to_have_text("1 loose")
    png = downloaded(page, page.get_by_role("button", name="Save PNG"))
    assert (cv2.imread(png, 0) == 0).nonzero() == ([2], [2])
    cv2.imwrite(tmp_path / "own.png", cv2.imread(png, 0)[1:4, 1:4].repeat(9, 0).repeat(9, 1))
    page.locator(".view input[type=file]").set_input_files(tmp_path / "own.png")
    expect(fact(page, "Transmission")).to_have_text("89 %")
    assert b'width="210mm"' in downloaded(page, page.get_by_role("button", name="SVG")).read_bytes()
    console.expect_refusal(422)
    page.get_by_label("Disc, mm").fill("5")
    page.get_by_role("button", name="PDF").click()
    expect(page.get_by_text("need a circle of 27.8 mm")).to_be_visible()
    page.set_viewport_size(PHONE)
    assert not console.overflows()

    page.get_by_role("link", name="Make a lens profile").click()
    fields = {"Name": NAME, "Focal length": "35", "Aperture": "f/2", "Focused at": "125 cm"}
    for label, value in (fields | {"Sensor width": "36"}).items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_role("button", name="Make the profile").click()
    expect(page.get_by_role("heading", name=NAME)).to_be_visible()
    expect(page.get_by_role("img", name="MTF", exact=True)).to_be_visible()
    lens = load_profile(downloaded(page, page.get_by_role("link", name="Download the profile")))
    assert (lens.focus_m, lens.mask) == (1.25, ((1, 1, 1), (1, 0, 1), (1, 1, 1)))
    assert not console.overflows()


def test_the_led_is_switched_and_a_psf_is_measured_and_saved(console, rig):
    lens = {"focal_length_mm": 35, "f_number": 1.4, "focus_m": 1.25, "sensor_width_mm": 36}
    assert rig.http.post("/api/v1/lenses", json=lens | {"name": "simulated"}).is_success
    page, led = console.open("optics", PHONE), rig.data / "simulator" / "led"
    switch = page.get_by_role("switch", name="LED")
    switch.press("Space")
    expect(switch).to_be_checked()
    assert led.exists()
    page.get_by_label("Distances").fill("35 cm")
    page.get_by_label("Apertures").fill("f/1.4")
    page.get_by_role("button", name="Start measuring").click()
    # The thin lens gives 19.8 px, which seven blades and the lens's softness change a little.
    expect(page.get_by_role("heading", name=re.compile(r"(19|2[0-3]) px wide"))).to_be_visible()
    expect(page.get_by_role("img", name="MTF over all").locator("path").first).to_be_visible()
    page.get_by_label("Lens profile").select_option("simulated")
    assert not led.exists()
    page.get_by_role("button", name="Save to the profile").click()
    assert not console.overflows()
    page.get_by_role("link", name="simulated").click()
    expect(page.get_by_label("Measured PSF")).to_contain_text("0.35 m, f/1.4")


def test_a_manual_light_prompts_and_outlasts_a_reload(console, tmp_path):
    server = Server(tmp_path, light={"kind": "manual"})
    try:
        server.start()
        console.url = server.url
        page = console.open("optics", PHONE)
        expect(page.get_by_text("You switch the LED by hand")).to_be_visible()
        page.get_by_role("button", name="Start measuring").click()
        expect(page.get_by_text("Switch the LED off.")).to_be_visible()
        page.keyboard.press("Enter")
        expect(page.get_by_text("Switch the LED on.")).to_be_visible()
        console.open("optics")
        expect(page.get_by_text("Switch the LED on.")).to_be_visible()
        assert not console.overflows()
        page.get_by_role("button", name="Cancel").click()
        expect(page.get_by_text("Switch the LED off if it is on.")).to_be_visible()
        page.goto("about:blank")
    finally:
        server.kill()


def test_a_click_refocuses_an_aperture_bracket(console, rig):
    page = console.open("optics/refocus")
    page.get_by_role("button", name="Shoot a new one").click()
    page.wait_for_url(re.compile(r"refocus/\d"), timeout=600_000)
    route = f"/api/v1/scenes/{page.url.rpartition('/')[2]}"
    picture = page.get_by_alt_text("The scene")
    expect(picture).to_be_visible()
    box, numbers = picture.bounding_box(), set()
    for x, y in ((0.3, 0.3), (0.55, 0.8)):
        number = rig.http.get(f"{route}/layer", params={"x": x, "y": y}).json()["number"]
        with page.expect_response(re.compile(f"picture.*layer={number}")):
            picture.click(position={"x": x * box["width"], "y": y * box["height"]})
        expect(page.get_by_role("button", name=f"Layer {number}", pressed=True)).to_be_visible()
        numbers.add(number)
    assert len(numbers) == 2
    page.get_by_label("Shape of the blur").select_option("6 blades")
    page.get_by_label("Exposure").fill("1")
    page.get_by_label("Aperture", exact=True).press("ArrowLeft")
    asked = {"layer": number, "f_number": 1.8, "shape": 6, "exposure_ev": 1, "size": 0}
    saved = downloaded(page, page.get_by_role("button", name="Full size"))
    assert saved.read_bytes() == rig.http.get(f"{route}/picture", params=asked).content
    with page.expect_response(re.compile("show=depth")):
        page.get_by_role("button", name="Depth map").click()
    page.set_viewport_size(PHONE)
    assert not console.overflows()
