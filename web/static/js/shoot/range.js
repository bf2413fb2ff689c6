// The planned frames, drawn over the scene's range. The axis is luminance, in stops.

import { fill, h, svg } from "../dom.js";
import { figure, percent, shutter, signed } from "../format.js";

// Further below its clipping point, a frame is mostly noise.
const USABLE_STOPS = 8;
const [HEIGHT, AXIS] = [118, 18];

/** log2 of the cd/m² at which an exposure clips (ISO 12232). What is unknown is assumed alike. */
export const clipStop = ({ shutter_s, f_number, iso }) => Math.log2((120 * (f_number ?? 8) ** 2) / (shutter_s * (iso ?? 100)));

export function createRange(signal) {
  const [plot, source, verdict] = [h(".plot"), h("span.hint.grow"), h("span.hint.verdict")];
  let [steps, scene] = [[], null];

  function draw() {
    const frames = [...new Map(steps.filter((s) => s.shutter_s).map((s) => [clipStop(s), s]))].sort(([a], [b]) => b - a);
    const bins = scene?.shares.map((share, i) => [scene.origin + scene.first_stop + (i + 0.5) * scene.step_stops, share]) ?? [];
    const stops = [...frames.flatMap(([stop]) => [stop, stop - USABLE_STOPS]), ...bins.filter(([, share]) => share).map(([stop]) => stop)];
    fill(source, scene ? `Scene: ${scene.from}` : "The scene's range shows with live view, or after a bracket");
    judge(verdict, frames.map(([stop]) => stop), bins, scene);
    if (!stops.length || !plot.clientWidth) return fill(plot);
    const [width, low, high] = [plot.clientWidth, Math.min(...stops) - 0.5, Math.max(...stops) + 0.5];
    const x = (stop) => ((stop - low) / (high - low)) * width;
    const known = steps.every((step) => step.f_number && step.iso) && scene?.absolute !== false;
    fill(plot, svg("svg", { width, height: HEIGHT, role: "img", "aria-label": "The planned frames over the scene's range" },
      svg("linearGradient", { id: "usable" }, svg("stop.noisy", { offset: 0 }), svg("stop.clean", { offset: 1 })),
      ticks(low, high, known).map(([stop, label]) => [
        svg("line", { x1: x(stop), x2: x(stop), y1: 0, y2: HEIGHT - AXIS + 3 }),
        x(stop) > 20 && x(stop) < width - 34 && svg("text.tick", { x: x(stop), y: HEIGHT - 2 }, label)]),
      hill(bins, x), bars(frames, x)));
  }

  const observer = new ResizeObserver(draw);
  observer.observe(plot);
  signal.addEventListener("abort", () => observer.disconnect());
  return {
    element: h("section.range", h(".row", h("h2", "Range"), source, verdict), plot),
    setSteps(planned) {
      steps = planned;
      draw();
    },
    /** A histogram of the API, with `origin`, the stop of its zero, and `clipped`, the share beyond it. */
    setScene(measured) {
      scene = measured;
      draw();
    },
  };
}

function hill(bins, x) {
  if (!bins.length) return null;
  const [floor, tallest] = [HEIGHT - AXIS, Math.max(1e-9, ...bins.map(([, share]) => share))];
  // The root keeps small highlights in sight.
  const points = bins.map(([stop, share]) => `${x(stop)},${floor * (1 - 0.96 * (share / tallest) ** 0.4)}`);
  return svg("polygon.hill", { points: [`${x(bins[0][0])},${floor}`, ...points, `${x(bins.at(-1)[0])},${floor}`].join(" ") });
}

function bars(frames, x) {
  const pitch = Math.min(19, (HEIGHT - AXIS - 4) / frames.length);
  const top = (HEIGHT - AXIS - pitch * frames.length) / 2;
  const apertures = new Set(frames.map(([, step]) => step.f_number)).size > 1;
  return frames.map(([stop, step], row) => {
    const [left, y, height] = [x(stop - USABLE_STOPS), top + row * pitch, pitch * 0.8];
    const label = `${shutter(step.shutter_s)}${apertures ? ` f/${step.f_number}` : ""}`;
    return svg("g.frame", svg("title", `${label}, ${signed(step.ev)} EV`),
      svg("rect", { x: left, y, width: x(stop) - left, height, rx: 2 }),
      pitch > 10 && svg("text", { x: x(stop) - 4, y: y + height / 2 + 0.5, "font-size": Math.min(11, height) }, label));
  });
}

function ticks(low, high, inCandelas) {
  const pitch = inCandelas ? Math.log2(10) : 2;
  const places = Array.from({ length: Math.floor(high / pitch) - Math.ceil(low / pitch) + 1 }, (_, i) => Math.ceil(low / pitch) + i);
  const label = (n, i) => (inCandelas ? `${figure(10 ** n)}${i === 1 ? " cd/m²" : ""}` : `${2 * i}${i === 1 ? " stops" : ""}`);
  return places.map((n, i) => [n * pitch, label(n, i)]);
}

function judge(verdict, clips, bins, scene) {
  if (!clips.length || !scene) return fill(verdict);
  const [top, bottom] = [Math.max(...clips), Math.min(...clips) - USABLE_STOPS];
  const share = (test) => bins.reduce((sum, [stop, part]) => sum + (test(stop) ? part : 0), 0);
  const [clipped, noisy] = [share((stop) => stop > top), share((stop) => stop < bottom)];
  const faults = [
    clipped > 0.0005 ? `${percent(clipped)} clips in every frame` : scene.clipped > 0.001 && "The highlights reach further than was measured",
    noisy > 0.01 && `${percent(noisy)} stays noisy`,
  ].filter(Boolean);
  fill(verdict, h(faults.length ? "span.warn" : "span.good", faults.join(" · ") || "The bracket covers the scene"));
}
