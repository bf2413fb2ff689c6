// The ways to look at one bracket. Each tells the loupe what to show, and returns its controls.

import { get, newestOnly } from "../api.js";
import { hasFrames } from "../brackets.js";
import { segments, slider } from "../controls.js";
import { fill, h } from "../dom.js";
import { exposure, figure, percent, shutter, signed } from "../format.js";

const merged = (bracket) => bracket.outputs.length > 0;
const hasRadiance = (bracket) => merged(bracket) && (hasFrames(bracket) || bracket.request.formats.some((f) => /^(exr|hdr|pfm|tiff?|dng|(logluv|residual):.*)$/.test(f)));

/** Each is given the bracket, and `show`, `loupe`, `kept` (its own memory) and `signal`. */
export const LAYERS = {
  picture: { label: "Picture", offered: merged, open: (_, { show }) => show({ layer: "picture" }) },
  frame: { label: "Frames", offered: hasFrames, open: frames },
  radiance: { label: "Radiance", offered: hasRadiance, open: radiance },
  "false-colour": { label: "False colour", offered: hasRadiance, open: falseColour },
  ghosts: { label: "Ghosts", offered: (b) => merged(b) && hasFrames(b) && b.frames.length > 1 && !b.report?.layers?.length, open: ghosts },
  blurred: { label: "Deblurring", offered: (b) => hasFrames(b) && Boolean(b.report?.deblur), open: deblurring },
};

function frames(bracket, { show, kept }) {
  const known = bracket.frames.map((frame) => ({ ...frame, ...bracket.report?.frames.find(({ name }) => frame.path.endsWith(`/${name}`)) }));
  const label = (frame, i) => (frame.exposure_ev !== undefined ? `${signed(frame.exposure_ev)} EV` : frame.shutter_s ? shutter(frame.shutter_s) : `${i + 1}`);
  const text = h("span.hint.grow");
  function choose(place) {
    const frame = known[(kept.frame = place) - 1];
    fill(text, [frame.original_name, exposure(frame), frame.reference && "the reference", frame.clipped_share && `${percent(frame.clipped_share)} clipped`].filter(Boolean).join(" · "));
    show({ layer: "frame", frame: place });
  }
  choose(kept.frame ?? (known.findIndex((frame) => frame.reference) + 1 || 1));
  return [segments("Frame", known.map((frame, i) => [i + 1, label(frame, i)]), kept.frame, choose), text];
}

function radiance(bracket, view) {
  const expose = (ev) => view.show({ layer: "radiance", ev: (view.kept.ev = ev) });
  const reach = Math.max(8, Math.ceil((bracket.report?.dynamic_range_stops ?? 0) * 0.6));
  expose(view.kept.ev ?? 0);
  const range = { min: -reach, max: reach, step: 0.25, value: view.kept.ev, neutral: 0, format: (ev) => `${signed(ev, 2)} EV` };
  return [h(".scale", slider("Exposure", range, expose)), readOut(bracket, view)];
}

function falseColour(bracket, view) {
  const [legend, unit] = [h(".scale.legend"), bracket.report?.cd_m2_per_unit];
  view.show({ layer: "false-colour" });
  get(`/brackets/${bracket.id}/histogram`, {}, view.signal).then(({ colours, low_stop, high_stop }) => {
    // Marks stand at powers of ten of cd/m² or, without that scale, at every other stop.
    const [pitch, zero] = unit ? [Math.log2(10), -Math.log2(unit)] : [2, 0];
    const marks = [];
    for (let n = Math.ceil((low_stop - zero) / pitch); zero + n * pitch <= high_stop; n++) {
      const left = `${(100 * (zero + n * pitch - low_stop)) / (high_stop - low_stop)}%`;
      marks.push(h("span", { style: { left } }, unit ? figure(10 ** n) : signed(n * pitch)));
    }
    fill(legend, h(".ramp", { style: { background: `linear-gradient(to right, ${colours})` } }),
      h("span.hint", unit ? "cd/m²" : "EV"), h(".marks.hint", marks));
  });
  return [legend, readOut(bracket, view)];
}

/** The luminance under the pointer or the finger; from the keyboard, that of the middle. */
function readOut({ id }, { loupe, signal }) {
  const output = h("output.reading", { "aria-label": "Luminance" }, h("span.hint", "Point at the picture to measure it"));
  const read = newestOnly(async (pixel) => {
    if (!pixel) return;
    const [x, y] = pixel;
    const { cd_m2, luminance } = await get(`/brackets/${id}/reading`, { x, y, radius: 1 }, signal);
    const stops = luminance > 0 ? `${signed(Math.log2(luminance))} EV` : "black";
    fill(output, h("strong", cd_m2 === null ? stops : `${figure(Math.max(cd_m2, 0))} cd/m²`),
      h("span.hint", cd_m2 === null ? ` at ${x}, ${y}; the frames give no scale` : ` ${stops} at ${x}, ${y}`));
  });
  for (const kind of ["pointermove", "pointerdown"]) {
    loupe.element.addEventListener(kind, (event) => read(loupe.pick([event.clientX, event.clientY])), { signal });
  }
  loupe.element.addEventListener("keyup", () => read(loupe.pick()), { signal });
  loupe.element.classList.add("measuring");
  signal.addEventListener("abort", () => loupe.element.classList.remove("measuring"));
  return output;
}

function ghosts({ report, recipe }, { show }) {
  const share = Math.max(0, ...(report?.frames ?? []).map((frame) => frame.ghost_share));
  show({ layer: "ghosts" });
  if (recipe.deghost === "off") return h("span.hint", "Deghosting was off for this bracket.");
  return h("span.hint", share ? `Pink marks where something moved: up to ${percent(share)} of a frame was left out.` : "Nothing moved, so no frame was left out.");
}

function deblurring(_, { show, loupe, signal }) {
  const divide = (share) => loupe.element.style.setProperty("--divide", `${share}%`);
  show({ layer: "picture" }, { layer: "blurred" });
  divide(50);
  loupe.element.classList.add("divided");
  signal.addEventListener("abort", () => loupe.element.classList.remove("divided"));
  return h(".scale", slider("Before | after", { min: 0, max: 100, step: 1, value: 50, format: (n) => `${n} %` }, divide));
}
