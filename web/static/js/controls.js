// The controls that all views share. Each has a label that a screen reader finds.

import { fill, h } from "./dom.js";
import { capital } from "./format.js";

let made = 0;
const newId = () => `control-${++made}`;

export const section = (title, ...children) => h("section.section", title && h("h2", title), children);

/** A button that is busy while its action runs. A failure shows as a toast. */
export function button(label, action, attributes = {}) {
  async function onclick() {
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    try {
      await action();
    } finally {
      element.ariaBusy = null;
    }
  }
  const element = h("button", { type: "button", ...attributes, onclick }, label);
  return element;
}

export function field(label, control, hint) {
  control.id ||= newId();
  return h(".field", h("label", { for: control.id }, label), control, hint && h("span.hint", hint));
}

/** `choices` are values, or pairs of value and label. */
export function select(choices, value, onchange) {
  const options = choices.map(pair).map(([key, label]) => h("option", { value: key }, label));
  return h("select", { value, onchange: (event) => onchange?.(event.target.value) }, options);
}

export function check(label, checked, onchange) {
  const box = h("input", { type: "checkbox", checked, onchange: () => onchange?.(box.checked) });
  return h("label.check", box, label);
}

/** One of a few choices, as a row of buttons. `element.choose(value)` marks another. */
export function segments(label, choices, value, onchange) {
  const pairs = choices.map(pair);
  const element = h(".segments", { role: "group", "aria-label": label }, pairs.map(([key, text]) =>
    h("button", { type: "button", onclick: () => { element.choose(key); onchange(key); } }, text)));
  element.choose = (chosen) =>
    pairs.forEach(([key], index) => element.children[index].setAttribute("aria-pressed", key === chosen));
  element.choose(value);
  return element;
}

/** A double click puts it back to `neutral`. */
export function slider(label, { min, max, step = "any", value, neutral = value, format = String }, oninput) {
  const [id, shown] = [newId(), h("span")];
  const input = h("input", { id, type: "range", min, max, step, value, oninput: changed, ondblclick: reset });
  const element = h(".slider", h("label", { for: id }, label), shown, input);
  function show() {
    input.ariaValueText = shown.textContent = format(input.valueAsNumber);
    element.classList.toggle("changed", input.valueAsNumber !== neutral);
  }
  function changed() {
    show();
    oninput(input.valueAsNumber);
  }
  function reset() {
    input.value = neutral;
    changed();
  }
  show();
  return element;
}

/** Pairs of name and value; those without a value are left out. */
export function facts(pairs) {
  const known = pairs.filter((entry) => entry && (entry[1] || entry[1] === 0));
  return h("dl.facts", known.map(([name, value]) => [h("dt", name), h("dd", value)]));
}

/** A Problem of the API, or its text "cause; remedy". `tone` is "bad", "warn" or "good". */
export function notice(problem, tone = "bad") {
  const [cause, ...rest] = typeof problem === "string" ? problem.split("; ") : [problem.problem, problem.remedy];
  const remedy = rest.filter(Boolean).join("; ");
  const sentence = (text) => `${/^\S*[._/]\S/.test(text) ? text : capital(text)}${/[.?!]$/.test(text) ? "" : "."}`;
  return h(`.notice.${tone}`, h("p", h(remedy ? "strong" : "span", sentence(cause)), remedy && ` ${sentence(remedy)}`));
}

export function toast(message, tone = "good") {
  const shelf = document.getElementById("toasts");
  const element = notice(message, tone);
  element.addEventListener("click", () => element.remove());
  fill(shelf, [...shelf.children].filter((other) => other.textContent !== element.textContent).slice(-2), element);
  setTimeout(() => element.remove(), tone === "bad" ? 12000 : 4000);
}

function pair(choice) {
  return Array.isArray(choice) ? choice : [choice, choice];
}
