// The form that says what to shoot. It is kept from one visit to the next.

import { field, segments, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { signed } from "../format.js";
import { presetPicker } from "../presets.js";

const SERIES = { evs: "Offsets in EV", apertures: "Apertures", isos: "ISOs" };
const COUNTS = [1, 2, 3, 4, 5, 7, 9];
const GAPS_EV = [0.5, 1, 1.5, 2, 3, 4];
const SHIFTS_EV = [-4, -3, -2, -1, 0, 1, 2, 3, 4];
const offsets = ({ count, gap, shift }) => Array.from({ length: count }, (_, i) => (i - (count - 1) / 2) * gap + shift);

export async function createRequest(defaults, onchange, signal) {
  const kept = JSON.parse(sessionStorage.getItem("shoot") ?? "{}");
  let [preset, series] = [kept.preset ?? null, kept.series ?? null];
  const [fields, name] = [h(".series"), h("input", { maxlength: 200, placeholder: "Optional" })];
  const kinds = segments("Kind of bracket", [["steps", "Steps"], ["auto", "Auto"], ["custom", "Custom"]], null, (kind) => {
    const numbers = Array.isArray(present().evs) ? present() : { evs: [-2, 0, 2] };
    change({ auto: { evs: "auto" }, steps: { evs: offsets(asSteps(numbers) ?? { count: 3, gap: 2, shift: 0 }) }, custom: numbers }[kind]);
    show(kind);
  });
  const picker = await presetPicker({
    none: "No preset",
    chosen: preset,
    onchoose(chosen) {
      preset = chosen;
      // A preset that was deleted meanwhile is dropped before the form is first drawn.
      if (!fields.childElementCount) return;
      change(null);
      show();
    },
    toSave: (chosen) => ({ ...chosen, ...(series && { apertures: [], isos: [], ...series }) }),
  }, signal);

  function present() {
    const { evs, apertures = [], isos = [] } = series ?? { ...defaults, ...picker.present() };
    return { evs, apertures, isos };
  }

  function change(wanted) {
    series = wanted;
    sessionStorage.setItem("shoot", JSON.stringify({ preset, series }));
    onchange();
  }

  function show(kind = present().evs === "auto" ? "auto" : asSteps(present()) ? "steps" : "custom") {
    kinds.choose(kind);
    const auto = () => h("p.hint", "Probe frames meter the scene, and the fewest frames that hold its range are shot.");
    fill(fields, { auto, steps: stepFields, custom: customFields }[kind]());
  }

  function stepFields() {
    const steps = asSteps(present());
    const menu = (label, key, values, text) => field(label, select(values.map((n) => [n, text(n)]), steps[key], (value) => {
      steps[key] = Number(value);
      change({ evs: offsets(steps) });
    }));
    return h(".columns", menu("Frames", "count", COUNTS, String), menu("Step", "gap", GAPS_EV, (n) => `${n} EV`),
      menu("Centre", "shift", SHIFTS_EV, (n) => `${signed(n)} EV`));
  }

  function customFields() {
    const inputs = Object.keys(SERIES).map((key) => h("input", { name: key, value: [present()[key]].flat().join(", "), onchange: read }));
    function read() {
      change(Object.fromEntries(inputs.filter((input) => input.value.trim()).map((input) => [input.name, input.value])));
    }
    const [evs, ...others] = inputs.map((input) => field(SERIES[input.name], input));
    return [evs, h(".columns", others)];
  }

  show();
  return {
    elements: [picker.element, kinds, fields, field("Name", name)],
    value: () => ({ preset, ...series, ...(name.value.trim() && { name: name.value.trim() }) }),
  };
}

/** The count, gap and shift of evenly spaced offsets that the menus offer; else null. */
function asSteps({ evs, apertures = [], isos = [] }) {
  if (!Array.isArray(evs) || apertures.length || isos.length) return null;
  const steps = { count: evs.length, gap: evs.length > 1 ? evs[1] - evs[0] : 2, shift: (evs[0] + evs.at(-1)) / 2 };
  const offered = COUNTS.includes(steps.count) && GAPS_EV.includes(steps.gap) && SHIFTS_EV.includes(steps.shift);
  return offered && offsets(steps).every((ev, i) => ev === evs[i]) ? steps : null;
}
