// The side panel of one bracket: its words, warnings, facts and files.

import { get, patch, post, url } from "../api.js";
import { inOwnNames, isFinished, progressText } from "../brackets.js";
import { button, facts, field, notice, section } from "../controls.js";
import { fill, h } from "../dom.js";
import { baseName, bytes, duration, exposure, figure, percent, when } from "../format.js";
import { icon } from "../icons.js";

export function createAbout(id, signal) {
  const save = ({ target }) => patch(`/brackets/${id}`, { [target.name]: target.value });
  const name = h("input", { name: "name", maxlength: 200, placeholder: "Untitled", onchange: save });
  const note = h("textarea", { name: "note", maxlength: 5000, rows: 2, onchange: save });
  const [state, rest] = [h("div"), h("div")];
  let shown = "";

  function show(bracket) {
    for (const input of [name, note]) if (input !== document.activeElement) input.value = bracket[input.name] ?? "";
    // Saving a name must not replace the link that the user is about to press.
    if (shown === (shown = JSON.stringify({ ...bracket, name: 0, note: 0, updated_at: 0 }))) return;
    fill(state, actions(bracket));
    const tags = h("div");
    fill(rest, trouble(bracket), section("Details", details(bracket)), tags, downloads(bracket));
    if (bracket.outputs.length) get(`/brackets/${id}/tags`, {}, signal).then((found) => fill(tags, exif(found)));
  }

  return { element: h("aside.side", state, section(null, field("Name", name), field("Note", note)), rest), show };
}

function actions(bracket) {
  const { id, report, frames, originals_deleted } = bracket;
  if (!isFinished(bracket)) {
    return section(null, h(".row", h("span.grow", { role: "status" }, progressText(bracket)), button("Cancel", () => post(`/brackets/${id}/cancel`))));
  }
  const again = frames.length > 0 && !originals_deleted && button("Process", () => post(`/brackets/${id}/reprocess`), { class: "primary" });
  const main = report ? h("a.button.primary", { href: `#/develop/${id}` }, "Develop") : again;
  return main && section(null, h(".columns", main, report?.layers?.length > 0 && h("a.button", { href: `#/optics/refocus/${id}` }, "Refocus")));
}

function trouble(bracket) {
  const { error, warnings } = bracket;
  const failure = error && notice({ problem: inOwnNames(error.problem, bracket), remedy: error.remedy });
  return (error || warnings.length > 0) && section(error ? "Failed" : "Warnings", failure, warnings.map((text) => notice(inOwnNames(text, bracket), "warn")));
}

function details({ created_at, camera, preset, report, recipe, frames, timelapse, slot, timings_s, originals_deleted, id }) {
  const reference = report?.frames.find((frame) => frame.reference);
  const moved = Math.max(0, ...(report?.frames ?? []).map((frame) => Math.hypot(frame.shift_x_px, frame.shift_y_px)));
  return facts([
    ["Time", when(created_at)],
    ["Camera", !report && camera?.model],
    ["Timelapse", timelapse && h("a", { href: `#/timelapse/${timelapse}` }, `Frame ${slot + 1}`)],
    ["Preset", preset],
    ["Frames", `${frames.length}${originals_deleted ? ", deleted by a retention rule" : ""}`],
    ...(report ? [
      ["Reference", reference && exposure(reference)],
      ["Size", `${report.width} × ${report.height}`],
      ["Range", `${report.dynamic_range_stops.toFixed(1)} stops`],
      ["Clipped", percent(report.clipped_share)],
      ["Alignment", moved ? `up to ${moved.toFixed(1)} px` : "no shift"],
      ["Deblurring", report.deblur?.method],
      ["Tones", recipe.fusion ? `${recipe.fusion.method} fusion` : recipe.tonemap?.operator],
      ["Processing", timings_s.processing && duration(timings_s.processing)],
    ] : []),
    ["Id", id],
  ]);
}

function exif({ make, model, lens, focal_length_mm, artist, copyright, taken_at }) {
  const list = facts([
    ["Make", make], ["Model", model], ["Lens", lens], ["Focal length", focal_length_mm && `${figure(focal_length_mm)} mm`],
    ["Artist", artist], ["Copyright", copyright], ["Taken", taken_at && when(taken_at)],
  ]);
  return list.childElementCount > 0 && section("EXIF", list);
}

function downloads({ id, outputs, frames, extra_frames, originals_deleted }) {
  const originals = originals_deleted ? [] : [...frames, ...extra_frames].flatMap((frame) => [frame, ...frame.companions]);
  const link = (file) => {
    const stored = baseName(file.path);
    return h("a.file", { href: url(`/brackets/${id}/files/${encodeURIComponent(stored)}`), download: true },
      icon("download"), h("span.grow", file.original_name ?? stored), h("span.hint", bytes(file.size_bytes)));
  };
  return outputs.length + originals.length > 0 && section("Downloads", h("div", outputs.map(link)),
    originals.length > 0 && h("details", { open: !outputs.length }, h("summary", "The camera's files"), originals.map(link)));
}
