// The controls of the Develop view. Their names, ranges and choices all come from /options.

import { button, check, section, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { completed } from "./look.js";
import { parameterControl } from "./parameter.js";

/** The controls of one look. They change its `tone` and have it redrawn. */
export function toneControls(look, options) {
  const [own, shared, summary] = [h(".parameters"), h(".parameters"), h("p.hint")];
  const menu = select(options.operators.map(({ name }) => name), look.tone.operator, (name) => {
    look.tone.operator = name;
    showOperator();
    look.redraw();
  });
  menu.ariaLabel = "Operator";

  const controlsOf = (parameters, values) => parameters.map((parameter) => parameterControl(parameter, values[parameter.name], (value) => {
    values[parameter.name] = value;
    look.redraw();
  }));

  function showOperator() {
    const { name, description, parameters } = options.operators.find((operator) => operator.name === look.tone.operator);
    fill(summary, description);
    fill(own, controlsOf(parameters, look.tone[name]));
  }

  function show() {
    showOperator();
    fill(shared, controlsOf(options.controls, look.tone));
  }

  const reset = button("Reset", () => {
    look.tone = completed({ operator: look.tone.operator }, options);
    show();
    look.redraw();
  }, { class: "quiet" });
  show();
  return [section("Operator", h(".row", h(".grow", menu), reset), summary, own), section("Tone and colour", shared)];
}

/** What only processing again can show: how the frames are merged, and the files to write. */
export function processControls({ recipe, request }, options) {
  const [changes, formats] = [{}, new Set(request.formats)];
  const methods = options.merging.map((parameter) =>
    parameterControl(parameter, recipe[parameter.name] ?? parameter.default, (value) => (changes[parameter.name] = value)));
  const files = options.formats.map(({ name, description }) =>
    check([name, h("span.hint", description)], formats.has(name), (on) => formats[on ? "add" : "delete"](name)));
  return {
    element: section(null,
      h("details", h("summary", "Merging"), h(".parameters", methods, h("p.hint", "These show after processing again."))),
      h("details.formats", h("summary", "Files to write"), files)),
    changes,
    formats: () => [...formats],
  };
}
