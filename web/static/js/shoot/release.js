// The Shoot button, and under it the progress of the latest bracket, frame by frame.

import { post } from "../api.js";
import { isFinished, progressText } from "../brackets.js";
import { button, notice } from "../controls.js";
import { fill, h, shortcuts } from "../dom.js";
import { count, exposure, signed } from "../format.js";

export function createRelease(shoot, signal) {
  const release = button("Shoot", shoot, { class: "primary shutter" });
  const [pips, text, trouble] = [h("ol.pips", { "aria-label": "Frames" }), h("span.grow", { role: "status" }), h(".optional")];
  const cancel = button("Cancel", () => post(`/brackets/${shown.id}/cancel`), { class: "quiet", hidden: true });
  const links = h("span.row");
  const progress = h(".progress", { hidden: true }, pips, h(".row.hint", text, links, cancel), trouble);
  let shown = null;

  function show(bracket) {
    const { plan, frames, state, error, warnings, report, id } = (shown = bracket);
    progress.hidden = false;
    fill(pips, plan.map((step, i) => {
      const phase = i < frames.length ? "shot" : i === frames.length && state === "capturing" ? "open" : "due";
      return h(`li.${phase}`, { title: exposure(step) }, plan.length <= 9 && signed(step.ev));
    }));
    const done = state === "done";
    fill(text, progressText(bracket), done && report && ` · ${report.dynamic_range_stops.toFixed(1)} stops`,
      done && warnings.length > 0 && [" · ", h("a.warn", { href: `#/library/${id}` }, count(warnings.length, "warning"))]);
    fill(links, done && [h("a", { href: `#/library/${id}` }, "Inspect"), report && h("a", { href: `#/develop/${id}` }, "Develop it")]);
    fill(trouble, error && notice(error, error.code === "cancelled" ? "warn" : "bad"));
    cancel.hidden = isFinished(bracket);
  }

  shortcuts({ s: (event) => event.repeat || release.click() }, signal);
  return { element: h(".release", progress, release), show };
}
