// One bracket, large.

import { follow, isFinished, progressText } from "../brackets.js";
import { button, segments } from "../controls.js";
import { fill, h, shortcuts } from "../dom.js";
import { icon } from "../icons.js";
import { go } from "../router.js";
import { createAbout } from "./about.js";
import { LAYERS } from "./layers.js";
import { addGestures, createLoupe } from "./loupe.js";
import { neighbour, shelf } from "./shelf.js";

const PAN_PX = 120;
// Kept from one bracket to the next, for comparing them.
let preferred = "picture";

export async function mountDetail(root, id, signal) {
  const loupe = createLoupe(`/brackets/${id}/view`, showZoom, signal);
  const zooms = segments("Zoom", [[null, "Fit"], [1, "100 %"]], null, (zoom) => loupe.zoomTo(zoom));
  const [scale, tabs, controls, absent] = [h("span.hint.zoom"), h(".layers"), h(".toolbar.under"), h("p.empty", { hidden: true })];
  const [about, kept] = [createAbout(id, signal), {}];
  let [bracket, version, leaving] = [null, null, null];

  function showZoom(zoom) {
    zooms.choose(zoom);
    fill(scale, zoom && zoom !== 1 && `${Math.round(zoom * 100)} %`);
  }

  function open(name) {
    leaving?.abort();
    leaving = new AbortController();
    const stamp = (query) => query && { ...query, v: bracket.updated_at };
    const show = (main, left) => void loupe.show(stamp(main), stamp(left));
    fill(controls, LAYERS[name].open(bracket, { show, loupe, kept, signal: leaving.signal }));
  }

  function update(news) {
    about.show((bracket = news));
    const names = Object.keys(LAYERS).filter((name) => LAYERS[name].offered(bracket));
    // What made a bracket fail may be its frames, so they are opened only on request.
    const unsure = !bracket.outputs.length && (bracket.state === "failed" || !isFinished(bracket));
    const first = unsure ? null : names.includes(preferred) ? preferred : names[0];
    fill(absent, first ? null : progressText(bracket)).hidden = Boolean(first);
    if (version === (version = JSON.stringify([names, first && true, bracket.outputs]))) return;
    fill(tabs, names.length > 0 && segments("Layer", names.map((name) => [name, LAYERS[name].label]), first, (name) => {
      absent.hidden = true;
      open((preferred = name));
    }));
    if (first) open(first);
  }

  async function turn(direction) {
    const next = await neighbour(id, direction);
    if (next && !signal.aborted) go("library", next);
  }

  const arrow = (x, y) => () => (loupe.isZoomed() ? loupe.panBy([-x * PAN_PX, -y * PAN_PX]) : x && turn(x));
  shortcuts({
    ArrowLeft: arrow(-1, 0), ArrowRight: arrow(1, 0), ArrowUp: arrow(0, -1), ArrowDown: arrow(0, 1),
    z: () => loupe.toggle(), "+": () => loupe.zoomBy(1.5), "=": () => loupe.zoomBy(1.5), "-": () => loupe.zoomBy(1 / 1.5),
    d: () => go("develop", id), Escape: () => go("library"),
  }, signal);
  addGestures(loupe);
  signal.addEventListener("abort", () => leaving?.abort());
  loupe.element.append(absent);
  shelf.opened = id;
  fill(root, h(".workspace",
    h(".canvas",
      h(".toolbar.over",
        h(".row.turn", h("a.button.quiet", { href: "#/library", "aria-label": "All brackets" }, icon("library")),
          button(icon("previous"), () => turn(-1), { class: "quiet", "aria-label": "Newer" }),
          button(icon("next"), () => turn(1), { class: "quiet", "aria-label": "Older" })),
        tabs, h(".row.zooms", scale, zooms)),
      loupe.element, controls),
    about.element));
  await follow(id, update, signal);
}
