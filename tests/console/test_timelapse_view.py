"""The Timelapse view, in a browser."""

import re

from console_rigs import PHONE
from daemon_rigs import until
from playwright.sync_api import expect

NAME = '<img src="x"> & dusk'


def fact(page, name):
    return page.locator("dt").get_by_text(name, exact=True).locator("+ dd")


def test_estimates_follow_the_form_and_a_mistake_starts_nothing(console, rig):
    before = rig.http.get("/api/v1/timelapses").json()["items"]
    page = console.open("timelapse/new", PHONE)
    page.get_by_label("Interval", exact=True).fill("1 min")
    page.get_by_label("Frames", exact=True).fill("1,501")
    page.get_by_label("Frames a second").fill("50")
    expect(fact(page, "Duration")).to_have_text("1 d 1 h")
    expect(fact(page, "Clip")).to_have_text("30 s")
    expect(fact(page, "Disk")).to_have_text(re.compile(r"\d [MG]B"))

    page.get_by_label("End").select_option("When stopped")
    page.get_by_text("Daily windows").click()
    page.get_by_label("Latitude").fill("0")
    page.get_by_label("Longitude").fill("0")
    page.get_by_label("Shoot only within").fill("sunrise..sunrise+99min")
    expect(fact(page, "Clip a day")).to_have_text("2 s")
    assert not console.overflows()

    for _ in range(3):
        console.expect_refusal(422)
    page.get_by_label("Interval", exact=True).fill("often")
    expect(page.locator(".refusal")).to_contain_text("Interval: 'often' is not a number")
    expect(fact(page, "Duration")).to_have_text("–")
    with page.expect_response("**/timelapses"):
        page.get_by_role("button", name="Start the timelapse").click()
    assert len(rig.http.get("/api/v1/timelapses").json()["items"]) == len(before)


def test_a_run_is_started_paused_stopped_and_played(console, rig):
    page, fetched = console.open("timelapse/new"), []
    page.on("request", lambda request: fetched.append(request.url))
    # No bracket fits this interval, so slots are missed.
    page.get_by_label("Interval", exact=True).fill("0.1")
    page.get_by_label("Frames", exact=True).fill("100000")
    page.get_by_label("Name").fill(NAME)
    page.get_by_label("Preset").select_option("wide")
    page.get_by_role("button", name="Start the timelapse").click()
    expect(page.get_by_role("heading", name=NAME)).to_be_visible()
    route = f"/api/v1/timelapses/{page.url.rpartition('/')[2]}"

    def run():
        return rig.http.get(route).json()

    try:
        expect(page.get_by_text("Next slot at")).to_be_visible()
        until(lambda: run()["shot"] >= 3 and run()["missed"])
        page.get_by_role("button", name="Pause", exact=True).press("Enter")
        expect(page.get_by_text("Next slot at")).to_be_hidden()
        assert run()["state"] == "paused"
        page.get_by_role("button", name="Resume").click()
        expect(page.get_by_text("Next slot at")).to_be_visible()
        page.get_by_role("button", name="Stop", exact=True).click()
        page.get_by_role("button", name="Stop for good").click()
        expect(page.get_by_role("button", name="Stop", exact=True)).to_be_hidden()
    finally:
        rig.http.post(f"{route}/stop")
    until(lambda: not run()["waiting"], 600)
    final = run()
    assert (final["state"], rig.get(final["latest_bracket"])["preset"]) == ("stopped", "wide")
    expect(fact(page, "Missed")).to_have_text(f"{final['missed']:,}")
    expect(page.locator(".missed li").first).to_contain_text("slot")
    expect(page.get_by_role("img", name="Exposure curve").locator("path")).to_have_count(2)

    caption = page.locator(".caption")
    expect(caption).to_have_attribute("href", f"#/library/{final['latest_processed']}")
    assert not [url for url in fetched if "thumbnail" in url]
    first, second, *_ = rig.http.get(f"{route}/frames").json()["items"]
    page.get_by_role("button", name="Play").click()
    page.wait_for_function(
        "(id) => document.querySelector('.caption').href.endsWith(id)", arg=second["bracket"]
    )
    page.get_by_role("button", name="Pause the preview").click()
    page.get_by_label("Frame of the preview").fill("1")
    page.get_by_label("Frame of the preview").press("Home")
    expect(caption).to_have_attribute("href", f"#/library/{first['bracket']}")
    expect(caption).to_contain_text("ISO")
    page.get_by_role("button", name="Latest").click()
    expect(caption).to_have_attribute("href", f"#/library/{final['latest_processed']}")
    thumbnails = [url for url in fetched if "thumbnail" in url]
    assert len(thumbnails) == len(set(thumbnails))
    page.set_viewport_size(PHONE)
    assert not console.overflows()
