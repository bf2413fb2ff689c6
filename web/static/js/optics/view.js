// Optics: calibration, masks, lens profiles and refocusing, each under a tab of its own.

import { ApiError } from "../api.js";
import { notice } from "../controls.js";
import { fill, h, stylesheet } from "../dom.js";

await stylesheet("optics");

const TABS = { calibrate: "Calibrate", masks: "Masks", lenses: "Lenses", refocus: "Refocus" };

export async function mount(root, { params, signal }) {
  const [wanted, ...rest] = params;
  const tab = Object.hasOwn(TABS, wanted) ? wanted : "calibrate";
  const links = Object.entries(TABS).map(([name, label]) =>
    h("a", { href: `#/optics/${name}`, "aria-current": name === tab ? "page" : null }, label));
  const body = h(".optics-body", h("p.empty", "Loading…"));
  fill(root, h("nav.optics-tabs", { "aria-label": "Optics" }, links), body);
  const { show } = await import(`./${tab}.js`);
  if (signal.aborted) return;
  await show(body, rest.map(decoded), signal).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
    fill(body, h(".page", notice(error.message)));
  });
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
