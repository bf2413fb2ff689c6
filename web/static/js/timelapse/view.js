// Timelapse: set one up, or watch one. Without an address, one that is under way comes first.

import { get, newestOnly } from "../api.js";
import { button, section } from "../controls.js";
import { fill, h, stylesheet } from "../dom.js";
import { on } from "../events.js";
import { count, when } from "../format.js";
import { isActive, runView, stateBadge } from "./run.js";
import { setupView } from "./setup.js";

await stylesheet("timelapse");

const PAGE = 10;

export async function mount(root, { params: [wanted], signal }) {
  const page = await get("/timelapses", { limit: PAGE }, signal);
  const id = wanted === "new" ? null : wanted || page.items.find(isActive)?.id;
  const { canvas, side } = id ? await runView(id, signal) : await setupView(page.items, signal);
  const list = page.items.length > 0 && section("Timelapses",
    shelf(page, id, signal), id && h("a.button", { href: "#/timelapse/new" }, "New timelapse"));
  fill(root, h(".workspace", h(".canvas", canvas), h("aside.side", side, list)));
}

function shelf(first, chosen, signal) {
  const [entries, rows] = [h(".entries"), new Map()];
  let next = null;
  const older = button("Older ones", async () => add(await get("/timelapses", { limit: PAGE, before: next }, signal)), { class: "quiet" });
  function draw(run) {
    if (!rows.has(run.id)) return;
    const [name, started] = [run.name, when(run.created_at)];
    fill(rows.get(run.id),
      h("span.grow", h("span", name || started), h("span.hint", [count(run.shot, "frame"), name && started].filter(Boolean).join(" · "))),
      stateBadge(run));
  }
  function add(page) {
    for (const run of page.items) {
      rows.set(run.id, entries.appendChild(h("a", { href: `#/timelapse/${run.id}`, "aria-current": run.id === chosen })));
      draw(run);
    }
    next = page.next;
    older.hidden = !next;
  }
  on("timelapse", draw, signal);
  on("resync", newestOnly(async () => (await get("/timelapses", { limit: PAGE }, signal)).items.forEach(draw)), signal);
  add(first);
  return [entries, older];
}
