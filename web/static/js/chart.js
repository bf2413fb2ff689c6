// A line chart that follows the size of its box.

import { fill, h, stylesheet, svg } from "./dom.js";
import { figure } from "./format.js";

await stylesheet("chart");

const MARGIN = { top: 8, right: 14, bottom: 22, left: 46 };

/**
 * `element.show({title, x, y, series})` draws it, and `element.mark(x)` a cursor. An axis is
 * {min, max, log, format, ticks(min, max, most)}, all optional; a series is
 * {name, tone, dashed, points: [[x, y]]}, with a gap where y is null.
 */
export function chart(title, onpick) {
  const [legend, drawing] = [h(".chart-key"), svg("svg", { role: "img", "aria-label": title })];
  const caption = h("span", title);
  const element = h("figure.chart", h("figcaption", caption, legend), drawing);
  const cursor = svg("line.cursor");
  let [data, across, marked] = [null, null, null];

  function draw() {
    const { clientWidth: width, clientHeight: height } = drawing;
    if (!data || !width) return;
    const points = data.series.flatMap((line) => line.points).filter(([, y]) => y != null);
    const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
    const x = (across = scale(data.x, points.map((point) => point[0]), left, right, 0));
    const y = scale(data.y, points.map((point) => point[1]), bottom, top, 0.06);
    cursor.setAttribute("y1", top);
    cursor.setAttribute("y2", bottom);
    fill(drawing,
      y.ticks((bottom - top) / 28).map(([at, text]) => [
        svg("line.rule", { x1: left, x2: right, y1: at, y2: at }),
        svg("text", { x: left - 6, y: at + 4, "text-anchor": "end" }, text)]),
      x.ticks((right - left) / 72).map(([at, text]) => [
        svg("line.rule", { x1: at, x2: at, y1: top, y2: bottom }),
        svg("text", { x: at, y: height - 6, "text-anchor": at > right - 12 ? "end" : "middle" }, text)]),
      data.series.map((line) => svg(`path.line${classes(line)}`, { d: path(line.points, x, y) })),
      cursor);
    element.mark(marked);
  }

  element.show = (next) => {
    data = next;
    fill(caption, data.title ?? title);
    fill(legend, data.series.filter((line) => line.name).map((line) => h("span", h(`i${classes(line)}`), line.name)));
    draw();
    return element;
  };
  element.mark = (value) => {
    marked = value;
    cursor.style.display = value == null || !across ? "none" : "";
    if (value != null && across) for (const end of ["x1", "x2"]) cursor.setAttribute(end, across.place(value));
  };
  if (onpick) {
    element.classList.add("pickable");
    drawing.addEventListener("click", (event) => across && onpick(across.value(event.clientX - drawing.getBoundingClientRect().left)));
  }
  new ResizeObserver(draw).observe(element);
  return element;
}

const classes = (line) => `.tone-${line.tone ?? "accent"}${line.dashed ? ".dashed" : ""}`;

function path(points, x, y) {
  return points.map(([a, b], index) => {
    if (b == null) return "";
    const place = `${x.place(a).toFixed(1)} ${y.place(b).toFixed(1)}`;
    // The stroke of no length shows a point that has no neighbour.
    return points[index - 1]?.[1] == null ? `M${place}h0` : `L${place}`;
  }).join("");
}

function scale(axis = {}, values, start, end, room) {
  const [warp, unwarp] = axis.log ? [(v) => Math.log10(Math.max(v, 1e-30)), (v) => 10 ** v] : [Number, Number];
  const warped = values.length ? values.map(warp) : [0];
  const [least, most] = [Math.min(...warped), Math.max(...warped)];
  const extra = Math.max((most - least) * room, ((axis.span ?? (most > least ? 0 : 1)) - (most - least)) / 2);
  const low = axis.min == null ? least - extra : warp(axis.min);
  const high = axis.max == null ? most + extra : warp(axis.max);
  const place = (value) => start + (end - start) * Math.min(Math.max((warp(value) - low) / (high - low), 0), 1);
  const own = axis.log && high - low >= 1.5 ? decades : evenTicks;
  return {
    place,
    value: (at) => unwarp(low + ((high - low) * (at - start)) / (end - start)),
    ticks: (count) => (axis.ticks ?? own)(unwarp(low), unwarp(high), Math.max(count, 2))
      .map((value) => [place(value), (axis.format ?? figure)(value).replace(/^-/, "−")]),
  };
}

/** The multiples of `step` from `low` to `high`. */
export function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.max(Math.floor(high / step + 1e-9) - first + 1, 0);
  return Array.from({ length }, (_, index) => (first + index) * step + 0);
}

function evenTicks(low, high, count) {
  const least = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(least));
  return multiples(low, high, unit * [1, 2, 5, 10].find((factor) => factor * unit >= least));
}

function decades(low, high, count) {
  const [first, last] = [Math.log10(low), Math.log10(high)];
  return multiples(first, last, Math.ceil((last - first) / count)).map((power) => 10 ** power);
}
