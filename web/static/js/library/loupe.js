// A picture that pans and zooms. An overview lies under the part in sight, which is fetched sharp.

import { newestOnly, request, showIn } from "../api.js";
import { h } from "../dom.js";

const MOST_ZOOM = 8;
const MOST_PX = 4096;
const SETTLE_MS = 120;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** `onzoom(zoom)` hears of the scale: 1 is a pixel of the picture to one of the screen, null is fit. */
export function createLoupe(route, onzoom, signal) {
  const panes = [0, 1].map(() => {
    const [whole, part] = [h("img.whole", { alt: "" }), h("img.part", { alt: "", hidden: true })];
    const sheet = h(".sheet", whole, part);
    return { whole, part, sheet, element: h(".pane", { hidden: true }, sheet), wanted: null, has: {} };
  });
  const element = h(".stage.loupe", { tabindex: 0, role: "img", "aria-label": "Picture" }, panes.map((pane) => pane.element));
  let [full, zoom, centre, settling] = [null, null, [0.5, 0.5], null];

  const room = () => [element.clientWidth, element.clientHeight];
  const fit = () => Math.min(...room().map((length, axis) => length / full[axis])) * devicePixelRatio;
  const extent = () => full.map((length) => (length * (zoom ?? fit())) / devicePixelRatio);
  const corner = () => extent().map((length, axis) => room()[axis] / 2 - centre[axis] * length);

  function layOut() {
    if (!full) return;
    centre = extent().map((length, axis) => {
      const half = Math.min(0.5, room()[axis] / 2 / length);
      return clamp(centre[axis], half, 1 - half);
    });
    const [[left, top], [width, height]] = [corner().map((n) => Math.round(n * devicePixelRatio) / devicePixelRatio), extent()];
    for (const { sheet } of panes) Object.assign(sheet.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
    element.classList.toggle("zoomed", zoom !== null);
    element.classList.toggle("pixels", zoom >= 2);
    clearTimeout(settling);
    settling = setTimeout(() => signal.aborted || load(), SETTLE_MS);
  }

  /** The part in sight, in the picture's pixels; null if the overview is sharp enough. */
  function partInSight(pane) {
    if (!full || zoom === null || pane.whole.naturalWidth >= full[0] * Math.min(zoom, 1)) return null;
    const scale = zoom / devicePixelRatio;
    const [x, y] = corner().map((offset) => Math.max(0, Math.floor(-offset / scale)));
    const [width, height] = [x, y].map((start, axis) => Math.min(full[axis] - start, Math.ceil(room()[axis] / scale) + 2));
    return { x, y, width, height, size: clamp(Math.ceil(Math.max(width, height) * Math.min(zoom, 1)), 16, MOST_PX) };
  }

  async function fetchInto(pane, name, query) {
    if (pane.has[name] === JSON.stringify(query)) return;
    const response = await request("GET", route, { query, signal });
    full = ["x-full-width", "x-full-height"].map((header) => Number(response.headers.get(header)));
    await showIn(pane[name], response, () => {
      if (name === "whole") return layOut();
      const [left, top, width, height] = [query.x, query.y, query.width, query.height].map((n, i) => `${(100 * n) / full[i % 2]}%`);
      Object.assign(pane.part.style, { left, top, width, height });
    });
    pane.has[name] = JSON.stringify(query);
  }

  const load = newestOnly(async () => {
    element.ariaBusy = true;
    try {
      for (const pane of panes) {
        const { wanted } = pane;
        const part = wanted && partInSight(pane);
        if (part) await fetchInto(pane, "part", { ...wanted, ...part });
        // While a slider moves, the part in sight is all that matters.
        if (wanted && (!part || wanted === pane.wanted)) await fetchInto(pane, "whole", wanted);
        pane.part.hidden = !part;
        pane.element.hidden = !wanted;
      }
    } finally {
      element.ariaBusy = null;
    }
  });

  /** The picture's pixel under a point of the window, or under the middle; it may lie outside. */
  function pixelAt(point) {
    const box = element.getBoundingClientRect();
    const inside = point ? [point[0] - box.left, point[1] - box.top] : room().map((length) => length / 2);
    return inside.map((place, axis) => ((place - corner()[axis]) / extent()[axis]) * full[axis]);
  }

  function zoomTo(wanted, point) {
    if (!full) return;
    const before = pixelAt(point);
    zoom = wanted === null || (wanted <= fit() && wanted !== 1) ? null : Math.min(wanted, Math.max(MOST_ZOOM, 2 * fit()));
    centre = pixelAt(point).map((after, axis) => centre[axis] + (before[axis] - after) / full[axis]);
    layOut();
    onzoom(zoom);
  }

  const observer = new ResizeObserver(layOut);
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
  return {
    element,
    zoomTo,
    zoomBy: (factor, point) => full && zoomTo((zoom ?? fit()) * factor, point),
    toggle: (point) => zoomTo(zoom === null ? 1 : null, point),
    isZoomed: () => zoom !== null,
    panBy(shift) {
      if (!full) return;
      centre = centre.map((share, axis) => share - shift[axis] / extent()[axis]);
      layOut();
    },
    /** Like `pixelAt`, in whole pixels; null outside the picture. */
    pick(point) {
      const pixel = full && pixelAt(point).map(Math.floor);
      return pixel?.every((n, axis) => n >= 0 && n < full[axis]) ? pixel : null;
    },
    /** Queries of the view route: the picture, and another to lie over its left part. */
    show(main, left = null) {
      [panes[0].wanted, panes[1].wanted] = [main, left];
      load();
    },
  };
}

/** Dragging, pinching, the wheel and double clicks. */
export function addGestures(loupe) {
  const { element } = loupe;
  const pointers = new Map();
  const pointOf = (event) => [event.clientX, event.clientY];
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) || 1;
  element.onpointerdown = (event) => {
    pointers.set(event.pointerId, pointOf(event));
    element.setPointerCapture(event.pointerId);
  };
  element.onpointerup = element.onpointercancel = (event) => pointers.delete(event.pointerId);
  element.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), pointOf(event)];
    if (!before) return;
    const other = [...pointers.values()].find((point) => point !== before);
    if (other) loupe.zoomBy(apart(now, other) / apart(before, other), other);
    else loupe.panBy([now[0] - before[0], now[1] - before[1]]);
    pointers.set(event.pointerId, now);
  };
  element.ondblclick = (event) => loupe.toggle(pointOf(event));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    loupe.zoomBy(2 ** clamp(-event.deltaY / 300, -0.5, 0.5), pointOf(event));
  }, { passive: false });
}
