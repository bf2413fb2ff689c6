// Choosing, saving and deleting presets.

import { get, put, remove } from "./api.js";
import { button, field, toast } from "./controls.js";
import { fill, h } from "./dom.js";
import { on } from "./events.js";

const route = (name) => `/presets/${encodeURIComponent(name)}`;

/**
 * A menu of presets with its buttons. `onchoose(name, preset, picked)` hears when another is in
 * force: picked from the menu, just saved, or none (null) after a deletion.
 * `toSave(chosenPreset)` gives what Save stores.
 */
export async function presetPicker({ none, chosen = null, onchoose, toSave }, signal) {
  let presets = await get("/presets", {}, signal);
  const menu = h("select", { "aria-label": "Preset", onchange: () => choose(menu.value || null, true) });
  const erase = button("Delete", async () => {
    if (confirm(`Delete the preset “${chosen}”?`)) show(await remove(route(chosen)));
  }, { class: "quiet" });
  const save = button("Save…", () => askName(presets.saved.includes(chosen) ? chosen : "", store), { "aria-label": "Save as a preset" });
  const present = () => (chosen === null ? {} : presets.items[chosen]);

  function choose(name, picked = false) {
    chosen = name;
    show(presets);
    onchoose(name, present(), picked);
  }

  function show(news) {
    presets = news;
    if (chosen !== null && !Object.hasOwn(presets.items, chosen)) return choose(null);
    fill(menu, h("option", { value: "" }, none), Object.keys(presets.items).map((name) => h("option", { value: name }, name)));
    menu.value = chosen ?? "";
    erase.hidden = !presets.saved.includes(chosen);
  }

  async function store(name) {
    if (name !== chosen && presets.saved.includes(name) && !confirm(`Replace the preset “${name}”?`)) return;
    presets = await put(route(name), toSave(present()));
    choose(name);
    toast(`Saved as “${name.replaceAll("; ", ";\u00a0")}”`);
  }

  show(presets);
  on("presets", show, signal);
  return { element: h(".row", h(".grow", menu), erase, save), present };
}

function askName(name, use) {
  const input = h("input", { value: name, required: true, maxlength: 60, pattern: ".*[^.\\s].*", autocomplete: "off" });
  const refusal = h("p.bad", { role: "alert" });
  async function onsubmit(event) {
    event.preventDefault();
    await use(input.value.trim()).then(() => dialog.close(), (error) => fill(refusal, error.message));
  }
  const dialog = h("dialog", { "aria-label": "Save as a preset", onclose: () => dialog.remove() },
    h("form.section", { onsubmit }, h("h1", "Save as a preset"), field("Preset name", input), refusal,
      h(".columns", button("Cancel", () => dialog.close()), h("button.primary", "Save"))));
  document.body.append(dialog);
  dialog.showModal();
}
