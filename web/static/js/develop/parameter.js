// A control for one Parameter of /options. Nothing here knows any parameter by name.

import { select } from "../controls.js";
import { h } from "../dom.js";
import { capital } from "../format.js";

const STEPS = 200;
const UNITS = { _cd_m2: "cd/m²", _ev: "EV", _k: "K", _s: "s", _lux: "lux", _stops: "stops" };
let made = 0;

export function labelOf(name) {
  const suffix = Object.keys(UNITS).find((ending) => name.endsWith(ending));
  const words = capital(name.slice(0, name.length - (suffix?.length ?? 0)).replaceAll("_", " "));
  return suffix ? `${words} (${UNITS[suffix]})` : words;
}

export function parameterControl(parameter, value, onchange) {
  const id = `parameter-${++made}`;
  const label = h("label", { for: id }, labelOf(parameter.name));
  if (!parameter.choices) return numberControl(parameter, value, onchange, label);
  return h(".choice", { title: parameter.description }, label, Object.assign(select(parameter.choices, value, onchange), { id }));
}

/** A slider, and a field for the exact number. An empty field or a double click gives the default. */
function numberControl(parameter, value, onchange, label) {
  const [scale, { minimum, maximum, integer }] = [scaleOf(parameter), parameter];
  const range = h("input", { id: label.htmlFor, type: "range", min: 0, max: integer ? maximum - minimum : STEPS,
    oninput: () => set(rounded(scale.value(range.value / range.max)), field), ondblclick: () => set(parameter.default, field, range) });
  const field = h("input.number", { type: "number", min: minimum, max: maximum, step: integer ? 1 : "any", placeholder: "auto", "aria-label": `${label.textContent}, exactly`,
    onchange: () => field.reportValidity() && set(field.value === "" ? parameter.default : field.valueAsNumber, field, range) });
  const element = h(".slider", { title: parameter.description }, label, field, range);
  const rounded = (n) => Math.min(maximum, Math.max(minimum, integer ? Math.round(n) : Number(n.toPrecision(minimum < 0 ? 2 : 3))));

  function show(...inputs) {
    if (inputs.includes(field)) field.value = value ?? "";
    if (inputs.includes(range)) range.value = (value === null ? 0.5 : scale.share(value)) * range.max;
    range.ariaValueText = value ?? "auto";
    element.classList.toggle("changed", value !== parameter.default);
    element.classList.toggle("auto", value === null);
  }

  function set(wanted, ...inputs) {
    value = wanted;
    show(...inputs);
    onchange(value);
  }

  show(field, range);
  return element;
}

/** Between a share of the slider's length and a value: finest where the useful values lie. */
function scaleOf({ minimum, maximum, integer }) {
  const power = (n, exponent) => Math.sign(n) * Math.abs(n) ** exponent;
  if (!integer && minimum > 0 && maximum / minimum >= 10) {
    const [low, high] = [Math.max(minimum, 1e-6), Math.min(maximum, 1e6)];
    return { value: (t) => low * (high / low) ** t, share: (n) => Math.log(n / low) / Math.log(high / low) };
  }
  if (minimum === -maximum) return { value: (t) => power(2 * t - 1, 2) * maximum, share: (n) => (power(n / maximum, 0.5) + 1) / 2 };
  const exponent = !integer && maximum - minimum >= 1000 ? 4 : 1;
  return { value: (t) => minimum + (maximum - minimum) * t ** exponent, share: (n) => ((n - minimum) / (maximum - minimum)) ** (1 / exponent) };
}
