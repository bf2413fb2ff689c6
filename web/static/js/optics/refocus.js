// Aperture brackets: choose or shoot one, then click to refocus it.

import { ApiError, get, newestOnly, post, url } from "../api.js";
import { button, notice, section } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { count, when } from "../format.js";
import { form, refusal, textField } from "../forms.js";
import { go } from "../router.js";
import { sceneViewer } from "./scene.js";

export async function show(body, [id], signal) {
  const page = await get("/scenes", { limit: 6 }, signal);
  const chosen = id ?? page.items[0]?.bracket;
  const viewer = chosen && await sceneViewer(chosen, signal).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
    return { canvas: h(".stage", h(".empty", notice(error.message))) };
  });
  const empty = h(".stage", h(".empty",
    h("h1", "No aperture bracket yet"),
    h("p", "Shoot a still scene at two or more apertures, from a tripod. You can then focus anywhere in it, at any f-number.")));
  fill(body, h(".workspace",
    h(".canvas", viewer ? viewer.canvas : empty),
    h("aside.side", viewer && viewer.controls, section("Aperture brackets", shelf(page, chosen, signal), shootForm(signal)))));
}

function shelf(first, chosen, signal) {
  const entries = h(".entries");
  let next = null;
  const older = button("Look for older ones", async () => add(await get("/scenes", { limit: 12, before: next }, signal)), { class: "quiet" });
  function add(page) {
    entries.append(...page.items.map(({ bracket, name, created_at, layer_count }) =>
      h("a", { href: `#/optics/refocus/${bracket}`, "aria-current": bracket === chosen },
        h("img", { src: url(`/brackets/${bracket}/thumbnail`), alt: "", loading: "lazy" }),
        h("span.grow", h("span", name ?? when(created_at)), h("span.hint", count(layer_count, "layer"))))));
    next = page.next;
    [older.hidden, entries.hidden] = [!next, !entries.hasChildNodes()];
  }
  add(first);
  return [entries, older];
}

function shootForm(signal) {
  const state = h("div", { role: "status" });
  let awaited = null;
  const follow = newestOnly(async () => {
    const bracket = await get(`/brackets/${awaited}`, {}, signal);
    if (bracket.state === "done") return go("optics", "refocus", bracket.id);
    const texts = { queued: "Waiting for the camera…", processing: "Finding the layers; this can take minutes…" };
    const shooting = `Shooting: ${bracket.frames.length} of ${count(bracket.plan.length, "frame")}`;
    fill(state, bracket.error ? notice(bracket.error) : h("p.hint", texts[bracket.state] ?? shooting));
  });
  async function shoot({ apertures }) {
    const request = { apertures, process: true, formats: ["exr", "jpg"], recipe: { layers: { enabled: true } } };
    awaited = (await post("/brackets", request)).id;
    follow();
  }
  on("bracket", ({ id }) => id === awaited && follow(), signal);
  on("resync", () => awaited && follow(), signal);
  return form(shoot,
    h(".row.bottom", h(".grow", textField("Apertures", "apertures", { value: "8, 4, 2", required: true })), h("button", "Shoot a new one")),
    refusal(), state);
}
