// The exposure over a run, as the daemon has thinned it to a few hundred points.

import { get, newestOnly } from "../api.js";
import { chart, multiples } from "../chart.js";
import { segments } from "../controls.js";
import { h } from "../dom.js";
import { figure, shutter } from "../format.js";

const POINTS = 400;
const REST_MS = 2000;
const STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
const DAY_S = 86400;

const stops = (base) => (low, high, most) => {
  const [first, last] = [Math.log2(low / base), Math.log2(high / base)];
  return multiples(first, last, Math.ceil((last - first) / most)).map((power) => base * 2 ** power);
};
const SHUTTERS = { 64: "1/60", 32: "1/30", 16: "1/15", 128: "1/125", 256: "1/250", 512: "1/500", 1024: "1/1000", 2048: "1/2000", 4096: "1/4000", 8192: "1/8000" };
const KINDS = {
  Exposure: {
    title: "EV at ISO 100",
    y: { span: 2 },
    lines: [{ name: "scene", tone: "grey", of: (p) => p.light_ev }, { name: "camera", of: (p) => (p.exposure_ev == null ? null : -p.exposure_ev) }],
  },
  Shutter: { title: "Shutter time at 0 EV", y: { log: true, span: 0.7, ticks: stops(1), format: (s) => SHUTTERS[1 / s] ?? shutter(s) }, lines: [{ of: (p) => p.shutter_s }] },
  ISO: { title: "ISO", y: { log: true, span: 0.7, ticks: stops(100), format: String }, lines: [{ of: (p) => p.iso }] },
  Aperture: { title: "F-number", y: { log: true, span: 0.7, ticks: stops(1), format: (n) => `f/${figure(n)}` }, lines: [{ of: (p) => p.f_number }] },
  Clipping: { title: "Clipped highlights, %", y: { min: 0, span: 0.2 }, lines: [{ of: (p) => p.clipped_percent }] },
};

/** `onpick(slot)` hears of a click on the curve. */
export function exposureCurve(route, signal, onpick) {
  let [points, known, kind] = [[], null, "Exposure"];
  const nearest = (key, value) => points.reduce((a, b) => (Math.abs(b[key] - value) < Math.abs(a[key] - value) ? b : a));
  const plot = chart("Exposure curve", (time) => points.length && onpick(nearest("time", time).slot));
  const element = h(".curve", { hidden: true }, h(".row", segments("Curve", Object.keys(KINDS), kind, draw)), plot);

  function draw(chosen) {
    const { y, lines, title } = KINDS[(kind = chosen)];
    plot.show({ title, x: timeAxis(points), y, series: lines.map((line) => ({ ...line, points: broken(points, line.of) })) });
  }

  const reload = newestOnly(async () => {
    const { items } = await get(`${route}/curve`, { points: POINTS }, signal);
    points = items.map((point) => ({ ...point, time: Date.parse(point.at) / 1000 }));
    element.hidden = !points.length;
    if (points.length) draw(kind);
    await new Promise((done) => setTimeout(done, REST_MS));
  });

  return {
    element,
    mark: (slot) => plot.mark(slot == null || !points.length ? null : nearest("slot", slot).time),
    update({ shot, processed }) {
      if (`${shot}/${processed}` !== known) reload();
      known = `${shot}/${processed}`;
    },
  };
}

/** The line stops where a night or a fault lies between two points. */
function broken(points, of) {
  const gaps = points.slice(1).map((point, index) => point.time - points[index].time);
  const usual = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  return points.flatMap((point, index) => [...(gaps[index - 1] > 4 * usual ? [[point.time, null]] : []), [point.time, of(point)]]);
}

function timeAxis(points) {
  const offset = -60 * new Date(points[0].at).getTimezoneOffset();
  let step = 1;
  function ticks(low, high, most) {
    const least = (high - low) / most;
    step = STEPS_S.find((seconds) => seconds >= least) ?? DAY_S * Math.ceil(least / DAY_S);
    return multiples(low + offset, high + offset, step).map((time) => time - offset);
  }
  function format(time) {
    const date = new Date(1000 * time);
    if (step >= DAY_S) return new Date(1000 * (time + 7200)).toLocaleDateString([], { day: "numeric", month: "short" });
    if (step >= 3600 && date.getHours() === 0) return date.toLocaleDateString([], { day: "numeric", month: "short" });
    return date.toLocaleTimeString([], { timeStyle: step < 60 ? "medium" : "short", hourCycle: "h23" });
  }
  return { ticks, format, span: 4 };
}
