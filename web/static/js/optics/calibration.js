// One PSF calibration: its steps and prompts as it runs, its PSFs, and saving them.

import { get, newestOnly, post, url } from "../api.js";
import { button, facts, field, notice, section, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { capital, count, figure } from "../format.js";
import { form, named, refusal, textField } from "../forms.js";
import { icon } from "../icons.js";
import { aimingStage, ledSwitch } from "./aim.js";
import { psfFigures } from "./figures.js";
import { lensLink } from "./lenses.js";

const STEPS = {
  room: "LED off: a frame of the room",
  lit: "LED on: metering, then a bracket",
  unlit: "LED off: the same bracket",
  measuring: "Finding and measuring the spot",
};
const isActive = ({ state }) => state === "running" || state === "waiting";

export async function showCalibration(body, id, signal) {
  const route = `/calibrations/${encodeURIComponent(id)}`;
  let calibration = await get(route, {}, signal);
  let [chosen, shown, asked, saving] = [null, null, undefined, false];
  let aiming = new AbortController();
  const [banner, live, caption, waiting] = [h(".banner", { role: "status" }), h(".canvas.grow"), h("h1"), h(".empty")];
  const [figures, progress, list, saver] = [psfFigures(), h("div"), h("div"), h("div")];
  const results = h(".sheet", caption, waiting, figures);
  fill(body, h(".workspace", h(".canvas", banner, live, results), h("aside.side", progress, list, saver)));

  const showPsf = newestOnly(async (psf) => {
    await figures.show(await get(`${route}/psfs/${psf.number}`, {}, signal));
    fill(caption, psf.description);
    waiting.hidden = true;
  });

  function drawPsfs() {
    const psf = calibration.psfs.find(({ number }) => number === chosen) ?? calibration.psfs.at(-1);
    const key = `${psf?.number}/${calibration.psfs.length}`;
    if (!psf || key === shown) return;
    shown = key;
    showPsf(psf);
    const hadFocus = list.contains(document.activeElement);
    fill(list, psfList(route, calibration.psfs, psf, (number) => { chosen = number; drawPsfs(); }));
    if (hadFocus) list.querySelector("[aria-pressed=true]")?.focus();
  }

  function drawPrompt({ prompt }) {
    if ((prompt?.number ?? null) === asked) return;
    asked = prompt?.number ?? null;
    aiming.abort();
    aiming = new AbortController();
    [live.hidden, results.hidden] = [!prompt, Boolean(prompt)];
    fill(live);
    if (!prompt) return fill(banner);
    const until = AbortSignal.any([signal, aiming.signal]);
    const done = button("Done, continue", () => post(`${route}/continue`, { prompt: prompt.number }), { class: "primary" });
    fill(banner, h(".prompt", h("strong.grow", `${prompt.text}.`), done));
    fill(live, aimingStage(until), h(".toolbar", ledSwitch(until)));
    done.focus();
  }

  const cancel = button("Cancel", () => post(`${route}/cancel`), { class: "danger" });
  const steps = h(".form");
  fill(progress, section("2 · Measure", steps, cancel));

  function draw(next) {
    calibration = next;
    const active = isActive(next);
    drawPrompt(next);
    drawPsfs();
    fill(steps, stepList(next));
    cancel.hidden = !active;
    fill(waiting, active ? `${STEPS[next.step]}…` : next.psfs.length ? "Loading…" : "No PSF was measured.");
    if (active) return;
    fill(banner, next.error && notice(next.error, next.error.code === "cancelled" ? "warn" : "bad"),
      next.reminder && notice(next.reminder, "warn"));
    if (next.psfs.length && !saving) {
      saving = true;
      saveForm(route, next, signal).then((element) => fill(saver, section("3 · Save", element)));
    }
  }

  // An event only says when to ask, so that a slow answer can never replace a newer one.
  const refresh = newestOnly(async () => draw(await get(route, {}, signal)));
  on("optics", (activity) => activity.calibration?.id === id && refresh(), signal);
  on("resync", refresh, signal);
  draw(calibration);
  if (isActive(calibration)) refresh();
}

function stepList(calibration) {
  const { step, state, psfs, expected } = calibration;
  const now = state === "done" ? Infinity : Object.keys(STEPS).indexOf(step);
  const mark = (index) => (index < now ? ".past" : index > now ? "" : isActive(calibration) ? ".now" : ".halted");
  return [
    h("ol.steps", Object.values(STEPS).map((text, index) =>
      h(`li${mark(index)}`, { "aria-current": index === now ? "step" : null }, text))),
    isActive(calibration) && expected > 1 && h("progress", { max: expected, value: psfs.length, "aria-label": "PSFs measured" }),
    h(".row",
      h("span.dim.grow", `${capital(state)}: ${psfs.length} of ${count(expected, "PSF")}`),
      !isActive(calibration) && h("a.button", { href: "#/optics/calibrate" }, "New calibration")),
  ];
}

function psfList(route, psfs, chosen, choose) {
  const file = (kind, label) =>
    h("a.button", { href: url(`${route}/psfs/${chosen.number}/file`, { kind }), download: true }, icon("download"), label);
  return section("PSFs",
    psfs.length > 1 && h(".entries", psfs.map(({ number, description }) =>
      h("button", { type: "button", "aria-pressed": number === chosen.number, onclick: () => choose(number) },
        h("span.grow", h("span", description))))),
    facts([["Width", `${chosen.width_px} px`], ["Signal to noise", figure(chosen.snr, 2)]]),
    chosen.warnings.map((warning) => notice(warning, "warn")),
    h(".columns", file("exr", "PSF as EXR"), file("plot", "Plot")));
}

async function saveForm(route, { psfs }, signal) {
  const { items } = await get("/lenses", {}, signal);
  const own = items.filter((lens) => !lens.shipped);
  const choices = [...own, ...items.filter((lens) => lens.shipped)]
    .map(({ name, shipped }) => [name, shipped ? `${name} (as your own copy)` : name]);
  const outcome = h(".form", { role: "status" });
  async function save(target) {
    fill(outcome);
    const { lens, warnings } = await post(`${route}/save`, target);
    fill(outcome,
      h(".notice.good", h("p", "Saved. ", lensLink(lens.name), ` now has ${count(lens.psfs.length, "PSF")}.`)),
      warnings.map((warning) => notice(warning, "warn")));
  }
  const lenses = named("lens", select([["", "Choose…"], ...choices], own.length === 1 ? own[0].name : ""));
  lenses.required = true;
  return form(save,
    field("Lens profile", lenses, ["Not listed? ", h("a", { href: "#/optics/lenses/new/open" }, "Make one"), "; this calibration is kept."]),
    psfs.some((psf) => psf.distance_m == null) && textField("Distance to the pinhole", "distance_m", { placeholder: "2 m", required: true }),
    refusal(),
    h("button.primary", "Save to the profile"),
    outcome);
}
