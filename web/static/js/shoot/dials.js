// The camera's menu: the exposure dials in front, and the rest folded away.

import { get, newestOnly, put } from "../api.js";
import { field, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";

const RETRY_MS = 2000;
// Makers name them differently.
const DIALS = { Shutter: ["shutterspeed2", "shutterspeed"], Aperture: ["aperture", "f-number"], ISO: ["iso"] };

/** `onchange()` hears whenever the camera may have changed. */
export function createDials(onchange, signal) {
  const [front, rest] = [h(".columns"), h(".menu")];
  const more = h("details", { hidden: true }, h("summary", "All settings"), rest);
  const element = h("fieldset.dials", { "aria-label": "Camera settings" }, front, more);
  let [ready, shown] = [false, ""];

  const refresh = newestOnly(async () => {
    if (!ready) return;
    const menu = await get("/camera/settings", { optional: true }, signal);
    if (!menu) return setTimeout(refresh, RETRY_MS);
    if (shown !== (shown = JSON.stringify(menu))) show(menu.items);
    onchange();
  });

  function show(items) {
    const focused = element.contains(document.activeElement) && document.activeElement.name;
    const dials = Object.entries(DIALS).map(([label, names]) => [label, names.map((name) => items.find((item) => item.name === name)).find(Boolean)]);
    fill(front, dials.map(([label, item]) => field(label, item ? control(item) : h("input", { value: "–", disabled: true }))));
    fill(rest, items.filter((item) => !dials.some(([, dial]) => dial === item)).map((item) => field(item.name, control(item))));
    more.hidden = false;
    if (focused) element.elements.namedItem(focused)?.focus();
  }

  function control({ name, value, choices, read_only }) {
    const offered = choices.includes(value) || value === null ? choices : [value, ...choices];
    const input = choices.length ? select(offered, value) : h("input", { value, maxlength: 200 });
    input.addEventListener("change", () => change(name, input.value));
    return Object.assign(input, { name, disabled: read_only });
  }

  async function change(name, value) {
    // Whatever the camera makes of it, the menu is drawn again from what it says.
    shown = "";
    await put(`/camera/settings/${encodeURIComponent(name)}`, { value }).finally(refresh);
  }

  fill(front, h("p.hint", "The settings show when the camera is ready."));
  on("status", ({ camera }) => {
    const was = ready;
    ready = camera.state === "ready";
    element.disabled = camera.state === "capturing" || camera.state === "connecting";
    if (ready && !was) refresh();
  }, signal);
  addEventListener("focus", () => refresh(), { signal });
  return element;
}
