// The start of a PSF calibration: aim the pinhole, and say what to measure.

import { get, post } from "../api.js";
import { field, section, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { count, when } from "../format.js";
import { form, more, named, refusal, textField } from "../forms.js";
import { go } from "../router.js";
import { aimingStage, ledSwitch } from "./aim.js";
import { showCalibration } from "./calibration.js";

const POSITIONS = [["", "Where it is now"], ["centre,corners", "Centre and corners (5)"], ["grid", "A grid of nine"]];

export async function show(body, [id], signal) {
  if (id) return showCalibration(body, id, signal);
  const { items } = await get("/calibrations", { limit: 8 }, signal);
  const running = items.find(({ state }) => state === "running" || state === "waiting");
  if (running) return location.replace(`#/optics/calibrate/${running.id}`);
  fill(body, h(".workspace",
    h(".canvas", aimingStage(signal)),
    h("aside.side",
      section("1 · Aim",
        ledSwitch(signal),
        h("p.hint", "Put a white LED behind a pinhole, where the subject will be. Focus by hand as you will for the picture, and darken the room. Click the live view to magnify it.")),
      section("2 · Measure", planForm()),
      section("3 · Save", h("p.hint", "Check each PSF and its MTF, then add them to a lens profile or download them.")),
      items.length > 0 && section("Earlier calibrations", h(".entries", items.map(entry))))));
}

function planForm() {
  const start = async (plan) => go("optics", "calibrate", (await post("/calibrations", plan)).id);
  return form(start,
    h(".columns",
      textField("Distances", "distance", { placeholder: "1.5 m, 3 m" }),
      textField("Apertures", "apertures", { placeholder: "As it is set" })),
    field("Places in the picture", named("positions", select(POSITIONS, ""))),
    more("More options",
      h(".columns",
        textField("Stops around the spot", "ev", { placeholder: "-2, 0, 2" }),
        textField("Repeats", "repeats", { placeholder: "1", inputmode: "numeric" })),
      h(".columns",
        textField("Threshold", "threshold", { placeholder: "noise" }, "noise, paper or 5%"),
        field("Centre on", named("centre", select([["outline", "The outline"], ["centroid", "The light"]], "outline")))),
      textField("Region", "region", { placeholder: "X, Y, width, height" }, "In pixels. All light in it is one spot.")),
    refusal(),
    h("button.primary", "Start measuring"));
}

function entry({ id, created_at, psfs, error }) {
  return h("a", { href: `#/optics/calibrate/${id}` },
    h("span.grow", h("span", when(created_at)), h("span.hint", psfs[0]?.description ?? error?.problem)),
    h("span.badge", psfs.length ? count(psfs.length, "PSF") : "failed"));
}
