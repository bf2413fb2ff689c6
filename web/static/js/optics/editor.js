// A mask that can be drawn on, by pointer or keyboard, and that the browser remembers.

import { h } from "../dom.js";

const KEY = "bracketd.mask";
const SIDE_PX = 768;
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/** The mask that was last in the designer, or null. */
export function rememberedMask() {
  try {
    const mask = JSON.parse(localStorage.getItem(KEY));
    return mask.length && mask.every((row) => row.length === mask.length) ? mask : null;
  } catch {
    return null;
  }
}

export function maskEditor(first, onchange) {
  const canvas = h("canvas.square.editor", {
    width: SIDE_PX, height: SIDE_PX, tabindex: 0, role: "application",
    "aria-label": "Mask. The arrows move, and Space opens or closes a cell",
  });
  const spoken = h("span.dim", { "aria-live": "polite" });
  const history = [];
  let [mask, loose, cursor, ink] = [first, [], [0, 0], null];

  function draw() {
    const pen = canvas.getContext("2d");
    const edge = (index) => Math.round((index * SIDE_PX) / mask.length);
    const gap = mask.length <= 32 ? 1 : 0;
    const box = (y, x, inset) => [edge(x) + inset, edge(y) + inset, edge(x + 1) - edge(x) - 2 * inset, edge(y + 1) - edge(y) - 2 * inset];
    pen.fillStyle = "#444";
    pen.fillRect(0, 0, SIDE_PX, SIDE_PX);
    mask.forEach((row, y) => row.forEach((cell, x) => {
      pen.fillStyle = `hsl(0 0% ${92 * cell}%)`;
      pen.fillRect(...box(y, x, gap));
    }));
    pen.fillStyle = "#ff7b6e";
    for (const [y, x] of loose) pen.fillRect(...box(y, x, (0.4 * SIDE_PX) / mask.length));
    const typing = canvas.matches(":focus-visible");
    [pen.strokeStyle, pen.lineWidth] = ["#f0a93b", 8];
    if (typing) pen.strokeRect(...box(...cursor, 4));
    const [y, x] = cursor;
    spoken.textContent = typing ? `row ${y + 1}, column ${x + 1}: ${mask[y][x] ? "open" : "closed"}` : `${mask.length} × ${mask.length}`;
  }

  function set(next, { undoable = true } = {}) {
    if (undoable) history.push(mask);
    [mask, loose, cursor] = [next, [], cursor.map((index) => Math.min(index, next.length - 1))];
    draw();
    remember(mask);
    onchange(mask);
  }

  const flipped = ([y, x]) => (mask[y][x] >= 0.5 ? 0 : 1);
  const painted = ([y, x], value) => mask.with(y, mask[y].with(x, value));

  function cellAt(event) {
    const box = canvas.getBoundingClientRect();
    const shares = [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width];
    return shares.map((share) => Math.min(Math.max(Math.floor(share * mask.length), 0), mask.length - 1));
  }

  function flip(cell) {
    cursor = cell;
    set(painted(cell, flipped(cell)));
  }

  // A mouse paints as it is dragged. A finger only taps, so that it can still scroll the page.
  canvas.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "touch" || event.button) return;
    ink = flipped(cellAt(event));
    flip(cellAt(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    const [y, x] = cellAt(event);
    if (ink != null && mask[y][x] !== ink) set(painted([y, x], ink), { undoable: false });
  });
  canvas.addEventListener("pointerup", (event) => event.pointerType === "touch" && flip(cellAt(event)));
  canvas.addEventListener("lostpointercapture", () => (ink = null));
  canvas.addEventListener("keydown", (event) => {
    const move = MOVES[event.key];
    if (move) cursor = cursor.map((index, axis) => Math.min(Math.max(index + move[axis], 0), mask.length - 1));
    else if (event.key === " " || event.key === "Enter") flip(cursor);
    else return;
    event.preventDefault();
    draw();
  });
  for (const kind of ["focus", "blur"]) canvas.addEventListener(kind, draw);
  draw();
  remember(mask);

  return {
    element: h("figure.plate", h("figcaption", h("span", "Mask: white is open"), spoken), canvas),
    get mask() { return mask; },
    set,
    undo: () => history.length && set(history.pop(), { undoable: false }),
    markLoose(cells) {
      loose = cells;
      draw();
    },
  };
}

function remember(mask) {
  try {
    localStorage.setItem(KEY, JSON.stringify(mask));
  } catch {
    // A browser that keeps no data starts from the shipped mask next time.
  }
}
