import re

import numpy as np
from console_rigs import HOSTILE, Console, pixels_of
from daemon_rigs import Server
from playwright.sync_api import expect


def newest(rig):
    return rig.http.get("/api/v1/brackets", params={"limit": 1}).json()["items"][0]


def test_live_view_with_its_aids_follows_the_camera_s_dials(console, rig):
    page = console.open("shoot")
    live, shutter = page.get_by_alt_text("Live view"), page.get_by_label("Shutter")
    expect(live).to_be_visible()
    usual, width = rig.dial("shutterspeed"), live.bounding_box()["width"]
    try:
        shutter.select_option("4")
        expect(page.locator(".clipping .bad")).to_contain_text(re.compile(r"^[5-9]\d % clipped"))
        assert rig.dial("shutterspeed") == "4"
        expect(page.locator(".range .frame text")).to_have_text(["1″", "4″", "15″"])
        page.get_by_role("button", name="Clipping").click()
        marks = page.locator("canvas.marks").evaluate(
            "(c) => c.getContext('2d').getImageData(c.width * 0.3, c.height * 0.1, 1, 1).data[0]"
        )
        assert marks == 255
    finally:
        rig.http.put("/api/v1/camera/settings/shutterspeed", json={"value": usual})
    page.keyboard.press("z")
    page.keyboard.press("z")
    assert live.bounding_box()["width"] == 4 * width


def test_a_preset_is_shot_from_the_keyboard_and_its_result_shown(console, rig):
    page = console.open("shoot")
    page.get_by_label("Preset", exact=True).select_option("wide")
    expect(page.locator(".range .frame")).to_have_count(5)
    page.get_by_label("Name").fill("s1 " + HOSTILE)
    with page.expect_response(lambda answer: answer.status == 202) as accepted:
        page.get_by_role("button", name="Shoot").press("Enter")
    shot = rig.finished(accepted.value.json()["id"])
    assert (shot["name"], shot["preset"], len(shot["frames"])) == ("s1 " + HOSTILE, "wide", 5)
    expect(page.locator(".pips .shot")).to_have_count(5)
    expect(page.locator(f'.release a[href="#/develop/{shot["id"]}"]')).to_be_visible()
    expect(page.get_by_text("Full result")).to_be_visible()
    expect(page.locator(".range")).to_contain_text("Scene: the bracket of")
    assert np.ptp(pixels_of(page.get_by_alt_text("Latest result"))) > 200


def test_a_preview_shows_without_waiting_for_a_result(console, rig):
    page = console.open("shoot")
    expect(page.get_by_alt_text("Live view")).to_be_visible()
    rig.submit(evs=[-3, 0, 3], process=False)
    expect(page.get_by_text("Preview", exact=True)).to_be_visible()
    assert 60 < pixels_of(page.get_by_alt_text("Latest result")).mean() < 180


def test_a_bad_series_is_explained_and_a_good_one_saved(console, rig):
    page = console.open("shoot")
    page.get_by_role("button", name="Custom").click()
    console.expect_refusal(422)
    page.get_by_label("Offsets in EV").fill("0, 30")
    page.keyboard.press("Tab")
    expect(page.locator(".remarks")).to_contain_text("outside the range")
    page.get_by_label("Offsets in EV").fill("-1,5; 0; 1,5; 5")
    page.get_by_role("button", name="Save as a preset").click()
    page.get_by_label("Preset name").fill(HOSTILE)
    page.keyboard.press("Enter")
    expect(page.get_by_role("combobox", name="Preset")).to_have_value(HOSTILE)
    assert rig.http.get("/api/v1/presets").json()["items"][HOSTILE]["evs"] == [-1.5, 0, 1.5, 5]
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("")


def test_a_token_signs_a_browser_in_and_a_fault_shows_its_remedy(browser, rig, tmp_path):
    faults = [{"kind": "card-full"}]
    server = Server(
        tmp_path, server={"port": 0, "allowed_hosts": "localhost"}, simulator={"faults": faults}
    )
    context = browser.new_context()
    try:
        console = Console(context.new_page(), server.start(env=rig.homes).url)
        page, token = console.open("shoot"), (server.data / "token").read_text()
        console.expect_refusal(401)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("not this daemon's token")
        page.get_by_label("Token").fill(f" {token}")
        page.keyboard.press("Enter")
        expect(page.get_by_alt_text("Live view")).to_be_visible()
        (cookie,) = context.cookies()
        assert cookie["httpOnly"] and token.strip() not in cookie["value"]
        page.keyboard.press("s")
        expect(page.locator(".release .notice")).to_be_visible()
        server.http.headers["authorization"] = f"Bearer {token.strip()}"
        remedy = newest(server)["error"]["remedy"]
        expect(page.locator(".release")).to_contain_text(remedy, ignore_case=True)
        page.keyboard.press("?")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert not console.unexpected_errors()
    finally:
        context.close()
        server.kill()
