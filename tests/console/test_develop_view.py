import base64
from pathlib import Path

import numpy as np
from console_rigs import decoded, pixels_of
from playwright.sync_api import expect

from bracketd.pipeline.tonemap.settings import OPERATORS

DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) {
        dataTransfer.items.add(new File([Uint8Array.from(atob(text), c => c.charCodeAt())], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


def settled(page, letter, action=lambda: None):
    """A look's picture once it is sharp again."""
    image = page.get_by_alt_text(f"Look {letter}")
    image.evaluate("(image) => delete image.dataset.quality")
    action()
    expect(image).to_have_attribute("data-quality", "sharp")
    return pixels_of(image)


def test_two_looks_are_compared_and_one_is_saved_and_processed(console, rig):
    shot = rig.finished(rig.submit(evs=[-3, 0, 3]))
    page = console.open(f"develop/{shot['id']}")
    expect(page.get_by_alt_text("Look A")).to_have_attribute("data-quality", "sharp")
    expect(page.get_by_label("Operator").locator("option")).to_have_text(list(OPERATORS))
    first = pixels_of(page.get_by_alt_text("Look A"))
    page.get_by_role("button", name="Two looks").click()
    page.get_by_label("Operator").select_option("drago")
    plain = settled(page, "B", lambda: page.get_by_label("Saturation", exact=True).press("Home"))
    bias = page.get_by_label("Bias, exactly")
    second = settled(page, "B", lambda: (bias.fill("0.6"), bias.press("Enter")))
    assert np.ptp(second, axis=2).max() <= 2 and np.abs(second - plain).mean() > 5
    assert np.array_equal(pixels_of(page.get_by_alt_text("Look A")), first)
    left, right = (page.get_by_alt_text(f"Look {letter}").bounding_box() for letter in "AB")
    assert left["x"] + left["width"] <= right["x"] and left["y"] == right["y"]

    page.get_by_role("button", name="Save as a preset").click()
    page.get_by_label("Preset name").fill("grey")
    page.keyboard.press("Enter")
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("grey")
    tone = rig.http.get("/api/v1/presets").json()["items"]["grey"]["recipe"]["tonemap"]
    assert (tone["operator"], tone["drago"]["bias"], tone["saturation"]) == ("drago", 0.6, 0)
    rig.http.delete("/api/v1/presets/grey")
    expect(page.get_by_role("combobox", name="Preset")).to_have_value("")

    page.get_by_role("button", name="Process again").click()
    expect(page.get_by_text("Processed, and its files replaced")).to_be_visible()
    assert np.abs(decoded(Path(shot["outputs"][1]["path"]).read_bytes()) - second).mean() < 3


def test_dropped_files_are_processed_without_their_sidecars(console, rig, ramp_files):
    page = console.open("library")
    expect(page.get_by_label("Search")).to_be_visible()
    files = [[path.name, base64.b64encode(path.read_bytes()).decode()] for path in ramp_files]
    others = [[ramp_files[0].with_suffix(end).name, "AAAA"] for end in (".xmp", ".JPG")]
    page.evaluate(DROP, [*others, *files[::-1], [".DS_Store", "AAAA"]])
    expect(page.get_by_alt_text("Look A")).to_have_attribute("data-quality", "sharp")
    made = rig.get(page.url.rpartition("/")[2])
    assert [frame["original_name"] for frame in made["frames"]] == sorted(n for n, _ in files)


def test_a_file_that_is_no_picture_is_named(console):
    page = console.open("library")
    page.locator("input[type=file]").set_input_files(
        {"name": "letter.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-1.4"}
    )
    expect(page.locator("main .notice")).to_contain_text("letter.pdf: not a JPEG")
