// Forms whose values go to the daemon as they were typed: it reads "1/250", "1,5 m" and "5min".

import { ApiError } from "./api.js";
import { field, notice } from "./controls.js";
import { fill, h, stylesheet } from "./dom.js";

await stylesheet("forms");

export function textField(label, name, attributes = {}, hint = null) {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return field(label, h("input", { name, ...plain, ...attributes }), hint);
}

/** Give a control, or the box within a label, the name under which `values` finds it. */
export function named(name, control) {
  (control.querySelector("input") ?? control).name = name;
  return control;
}

/** The filled-in controls by name. The name "a.b" gives {a: {b}}. */
export function values(container) {
  const result = {};
  for (const control of container.querySelectorAll("[name]:not(:disabled)")) {
    const value = control.type === "checkbox" ? control.checked : control.value.trim();
    if (value === "") continue;
    const [last, ...tables] = control.name.split(".").reverse();
    tables.reduceRight((table, key) => (table[key] ??= {}), result)[last] = value;
  }
  return result;
}

/** Run `task`, and show a refusal in `place` until one succeeds. */
export async function refusalsIn(place, task) {
  try {
    await task();
    fill(place);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    fill(place, notice(withLabel(error.message, place.closest("form, .view"))));
  }
}

/** The daemon names a value by its key, and the user knows it by its field's label. */
function withLabel(message, scope) {
  return message.replace(/^(?:search\.|criterion\.)?([\w.]+)(?=: )/, (key, name) =>
    scope?.querySelector(`[name="${name}"]`)?.labels[0]?.textContent ?? key);
}

/** Enter or a submit button calls `action(values, button)`. A refusal stays beside the buttons. */
export function form(action, ...children) {
  const element = h("form.form", { onsubmit }, children);
  const place = element.querySelector(".refusal") ?? element.appendChild(refusal());
  async function onsubmit(event) {
    event.preventDefault();
    const button = event.submitter ?? element;
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    await refusalsIn(place, () => action(values(element), button)).finally(() => (button.ariaBusy = null));
    if (place.firstChild) place.scrollIntoView({ block: "nearest" });
  }
  return element;
}

export const refusal = () => h(".refusal", { role: "alert" });
export const more = (title, ...children) => h("details", h("summary", title), h(".form", children));

/** Have the browser save an answer as a file. */
export async function saveAs(name, response) {
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
