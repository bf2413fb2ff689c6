import { get, post } from "../api.js";
import { follow, hasFrames, inOwnNames, isFinished, progressText, title } from "../brackets.js";
import { button, notice, section, segments, toast } from "../controls.js";
import { fill, h, shortcuts, stylesheet } from "../dom.js";
import { presetPicker } from "../presets.js";
import { uploadButton } from "../upload.js";
import { completed, createLook, inUse } from "./look.js";
import { processControls, toneControls } from "./panel.js";

await stylesheet("develop");

// Settings not yet processed or saved survive a visit to another view.
let unsaved = { id: null, tone: null };

export async function mount(root, { params: [wanted], signal }) {
  const [options, id] = await Promise.all([get("/options", {}, signal), wanted || newestProcessed(signal)]);
  if (!id) return fill(root, invitation("Nothing to develop yet"));
  if (!wanted) history.replaceState(null, "", `#/develop/${id}`);
  let desk = null;
  await follow(id, async (bracket) => {
    if (!desk && !bracket.outputs.length) return fill(root, waitingRoom(bracket));
    desk ??= openDesk(root, bracket, options, signal);
    (await desk)(bracket);
  }, signal);
}

async function newestProcessed(signal) {
  const { items } = await get("/brackets", { state: "done", limit: 20 }, signal);
  return items.find((bracket) => bracket.outputs.length)?.id;
}

function invitation(heading, ...more) {
  return h(".empty.invitation", h("h1", heading), more, h("p", "Drop the files of one bracket on this page: RAW, JPEG, PNG or TIFF."), uploadButton({ class: "primary" }));
}

function waitingRoom(bracket) {
  const { id, error, state } = bracket;
  if (!isFinished(bracket)) return h(".empty.invitation", h("h1", title(bracket)), h("p", { role: "status" }, progressText(bracket)), h("progress"));
  return invitation(state === "failed" ? "This bracket could not be processed" : "This bracket has not been processed",
    error && notice({ problem: inOwnNames(error.problem, bracket), remedy: error.remedy }),
    hasFrames(bracket) && button("Process", () => post(`/brackets/${id}/reprocess`)));
}

/** Build the workspace, and return what shows a change of the bracket. */
async function openDesk(root, bracket, options, signal) {
  const { id } = bracket;
  const looks = ["A", "B"].map((letter) => createLook(letter, bracket, signal));
  const [easel, controls, news, name] = [h(".easel", looks.map((look) => look.element)), h("div"), h(".optional"), h("a.title", { href: `#/library/${id}` })];
  const processing = processControls(bracket, options);
  const counts = segments("Looks", [[1, "One look"], [2, "Two looks"]], 1, compare);
  const letters = segments("Look to edit", looks.map((look) => [look, `Look ${look.letter}`]), looks[0], edit);
  const again = button("Process again", processAgain, { class: "primary" });
  let [active, asked] = [looks[0], false];

  function edit(look) {
    letters.choose((active = look));
    for (const other of looks) other.element.classList.toggle("active", other === look);
    fill(controls, toneControls(look, options));
  }

  function compare(count) {
    counts.choose(count);
    easel.classList.toggle("two", !(letters.hidden = count === 1));
    if (count === 1 || looks[1].tone) return;
    looks[1].tone = structuredClone(looks[0].tone);
    looks[1].redraw();
    edit(looks[1]);
  }

  const recipe = () => ({ ...processing.changes, tonemap: inUse(active.tone), fusion: null });

  async function processAgain() {
    update(await post(`/brackets/${id}/reprocess`, { recipe: recipe(), formats: processing.formats() }), true);
  }

  function update(changed, mine = false) {
    if (Date.parse(changed.updated_at) >= Date.parse(bracket.updated_at)) bracket = changed;
    asked ||= mine;
    fill(name, title(bracket));
    again.disabled = !isFinished(bracket) || !hasFrames(bracket);
    fill(again, isFinished(bracket) ? "Process again" : "Processing…");
    fill(news, bracket.error && notice(bracket.error),
      !hasFrames(bracket) && h("p.hint", "The frames have been deleted, so it cannot be processed again."),
      bracket.recipe.fusion && h("p.hint", "Its picture is a fusion. Processing again replaces that with this look."));
    if (!asked || !isFinished(bracket)) return;
    asked = false;
    if (bracket.state === "done") toast("Processed, and its files replaced");
    for (const look of looks) if (look.tone) look.redraw();
  }

  const picker = await presetPicker({
    none: "As processed",
    onchoose(chosen, preset, picked) {
      if (!picked) return;
      active.tone = completed((chosen === null ? bracket.recipe : preset.recipe)?.tonemap, options);
      edit(active);
      active.redraw();
    },
    toSave: (chosen) => ({ ...chosen, recipe: { ...chosen.recipe, ...recipe() } }),
  }, signal);

  looks[0].tone = (unsaved.id === id && unsaved.tone) || completed(bracket.recipe.tonemap, options);
  signal.addEventListener("abort", () => (unsaved = { id, tone: active.tone }));
  for (const look of looks) look.element.addEventListener("click", () => look === active || edit(look));
  shortcuts({ c: () => compare(letters.hidden ? 2 : 1), a: () => letters.hidden || edit(looks[0]), b: () => letters.hidden || edit(looks[1]) }, signal);
  fill(root, h(".workspace",
    h(".canvas", h(".toolbar", name, counts, uploadButton({ class: "quiet add" })), easel),
    h("aside.side.docked", section("Preset", picker.element, letters), controls, processing.element, h(".release", news, again))));
  compare(1);
  edit(active);
  active.redraw();
  return update;
}
