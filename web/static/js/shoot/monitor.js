// The picture of the Shoot view: live view with its aids, or the latest result.

import { request, showIn } from "../api.js";
import { button, segments } from "../controls.js";
import { fill, h, shortcuts } from "../dom.js";
import { on } from "../events.js";
import { percent } from "../format.js";
import { liveView } from "../live.js";
import { drawClipping, drawHistogram, measure, pixelsOf } from "./levels.js";

const POWERS = [1, 2, 4, 8];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const clamp = (share) => Math.min(1, Math.max(0, share));

export function createMonitor(onlevels, signal) {
  const images = { live: h("img", { alt: "Live view", hidden: true }), result: h("img", { alt: "Latest result", hidden: true }) };
  const marks = h("canvas.marks", { hidden: true });
  const glass = h(".glass", images.live, images.result, marks);
  const [message, caption] = [h("p.empty"), h("span.badge.stamp", { hidden: true })];
  const stage = h(".stage.monitor", { onclick: magnifyAt }, glass, message, caption);
  const histogram = h("canvas.histogram", { width: 608, height: 144, role: "img", "aria-label": "Histogram" });
  const [shadows, highlights] = [h("span"), h("span")];
  const modes = segments("Show", [["live", "Live view"], ["result", "Result"]], "live", show);
  const powers = segments("Magnification", POWERS.map((n) => [n, `${n}×`]), 1, magnify);
  const clipping = button("Clipping", toggleClipping, { class: "quiet", "aria-pressed": false });
  const notes = { live: "Waiting for the camera", result: "Nothing has been shot yet" };
  let [mode, power, centre, running] = [null, 1, [0.5, 0.5], null];

  function show(wanted) {
    modes.choose((mode = wanted));
    running?.abort();
    if (mode === "live") {
      running = new AbortController();
      liveView(images.live, running.signal, { onframe: redraw, onerror: () => lose("The camera gives no live view now") });
    }
    redraw();
  }

  function lose(reason) {
    notes.live = reason;
    images.live.removeAttribute("src");
    redraw();
  }

  function redraw() {
    const image = images[mode];
    const there = image.hasAttribute("src") && image.naturalWidth > 0;
    for (const other of Object.values(images)) other.hidden = other !== image || !there;
    fill(message, notes[mode]).hidden = there;
    caption.hidden = mode !== "result" || !there;
    marks.hidden = !there || clipping.ariaPressed !== "true";
    if (!there) return;
    const pixels = pixelsOf(image);
    const levels = measure(pixels);
    drawHistogram(histogram, levels);
    fill(shadows, `${percent(levels.black)} black`).className = levels.black > 0.01 ? "warn" : "";
    fill(highlights, `${percent(levels.clipped)} clipped`).className = levels.clipped > 0.001 ? "bad" : "";
    if (!marks.hidden) drawClipping(marks, pixels);
    if (mode === "live") onlevels(levels);
  }

  function magnify(wanted) {
    powers.choose((power = wanted));
    glass.style.transformOrigin = centre.map((share) => `${share * 100}%`).join(" ");
    glass.style.scale = power;
    stage.classList.toggle("magnified", power > 1);
  }

  function magnifyAt({ clientX, clientY }) {
    const box = stage.getBoundingClientRect();
    if (power === 1) centre = [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
    magnify(power === 1 ? 4 : 1);
  }

  function nudge({ key }) {
    centre = centre.map((share, axis) => clamp(share + (ARROWS[key][axis] * 0.2) / power));
    magnify(power);
  }

  function toggleClipping() {
    clipping.ariaPressed = clipping.ariaPressed !== "true";
    redraw();
  }

  shortcuts({
    ...Object.fromEntries(Object.keys(ARROWS).map((key) => [key, nudge])),
    z: () => magnify(POWERS[(POWERS.indexOf(power) + 1) % POWERS.length]),
    l: () => show(mode === "live" ? "result" : "live"),
    c: toggleClipping,
  }, signal);
  on("status", ({ camera }) => camera.state === "fault" && lose("No live view while the camera has a fault"), signal);
  signal.addEventListener("abort", () => running?.abort());
  show("live");

  return {
    toolbar: h(".toolbar", modes, h(".grow"), powers, clipping),
    stage,
    histogram: [histogram, h(".row.hint.clipping", shadows, h(".grow"), highlights)],
    /** With `bring`, it takes the place of live view, which rests meanwhile to leave it the processor. */
    async takeResult(bracket, bring) {
      if (bring) running?.abort();
      try {
        await showIn(images.result, await request("GET", `/brackets/${bracket.id}/preview`, { signal }));
        fill(caption, bracket.outputs.length ? "Full result" : "Preview");
        if (bring) mode = "result";
      } finally {
        if (!signal.aborted) show(mode);
      }
    },
  };
}
