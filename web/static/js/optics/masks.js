// The mask designer: search, draw, analyse and print.

import { ApiError, get, newestOnly, post, request } from "../api.js";
import { button, check, field, notice, section, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { capital } from "../format.js";
import { form, more, named, refusal, refusalsIn, saveAs, textField, values } from "../forms.js";
import { icon } from "../icons.js";
import { analysisFigures } from "./analysis.js";
import { maskEditor, rememberedMask } from "./editor.js";

const NOISES = [["", "One frame"], ["3", "Bracket of 3"], ["5", "Bracket of 5"], ["7", "Bracket of 7"]];
const PRIORS = [["", "Automatic"], ["hdr", "HDR"], ["ldr", "LDR"], ["log", "Logarithmic"]];
const MOST_PNG_BYTES = 47000;
// Kept while the page is open, so that a search that ends under another view is still taken up.
let awaiting = false;

export async function show(body, _, signal) {
  const first = rememberedMask() ?? (await get("/lenses/coded-50mm", {}, signal)).mask ?? [[1]];
  const [figures, refused, criterion] = [analysisFigures(), refusal(), criterionFields()];
  const sheet = h(".sheet");
  const analyse = newestOnly(() => refusalsIn(refused, async () => {
    const { mask } = editor;
    sheet.ariaBusy = "true";
    if (!mask.flat().some(Boolean)) throw new ApiError("the mask has no open cell; click some to open them", 422);
    const analysis = await post("/masks/analysis", { mask, criterion: values(criterion) }, signal);
    await figures.show(analysis);
    if (mask !== editor.mask) return;
    editor.markLoose(analysis.loose_cells);
    sheet.ariaBusy = null;
  }));
  const editor = maskEditor(first, analyse);
  criterion.addEventListener("change", analyse);
  fill(sheet, refused, figures.summary, h(".figures.masks", editor.element, figures.tiles), tools(editor), h(".figures.curves", figures.charts));
  fill(body, h(".workspace",
    h(".canvas", sheet),
    h("aside.side",
      section("Judge by", criterion),
      section("Search", searchForm(editor, criterion, signal)),
      section("Print", printForm(editor)),
      section("Use", h("a.button", { href: "#/optics/lenses/new/coded" }, "Make a lens profile with this mask")))));
  analyse();
}

function criterionFields() {
  const sigma = textField("Noise σ", "sigma", { placeholder: "0.001" });
  const noise = named("bracket.frames", select(NOISES, "", (frames) => (sigma.querySelector("input").disabled = Boolean(frames))));
  return h(".form",
    h(".columns", textField("Blur in pixels", "blur", { placeholder: "11-21" }), field("Noise of", noise)),
    more("More options",
      h(".columns", sigma, field("Scene prior", named("prior", select(PRIORS, "")))),
      named("count_light", check("Count the light that the mask blocks", true))));
}

function searchForm(editor, criterion, signal) {
  const start = h("button.primary", "Design a mask");
  const [bar, step, failure] = [h("progress", { "aria-label": "Search" }), h("span.hint.grow"), h(".refusal")];
  const running = h(".form", { hidden: true }, bar, h(".row", step, button("Cancel", () => post("/masks/design/cancel"))));

  const refresh = newestOnly(async () => {
    const awaited = awaiting;
    const design = await get("/masks/design", {}, signal);
    const active = design.state === "running";
    [running.hidden, start.hidden, bar.value] = [!active, active, design.progress];
    fill(step, capital(design.step));
    fill(failure, awaited && design.error && design.error.code !== "cancelled" && notice(design.error));
    if (awaited && design.mask) {
      editor.set(design.mask);
      editor.element.scrollIntoView({ block: "nearest" });
    }
    if (awaited || active) awaiting = active;
  });

  async function search(given) {
    if (Number(given.population) > 0) given.survivors = Math.max(Math.floor(given.population / 10), 1);
    await post("/masks/design", { search: given, criterion: values(criterion) });
    awaiting = true;
    refresh();
  }

  on("optics", refresh, signal);
  on("resync", refresh, signal);
  refresh();
  const whole = (label, name, placeholder) => textField(label, name, { placeholder, inputmode: "numeric" });
  return form(search,
    h(".columns", whole("Cells a side", "size", "11"), textField("Least transmission", "min_transmission", { placeholder: "0%" })),
    named("connected", check("In one piece, to cut from foil", false)),
    more("Search options", h(".columns", whole("Population", "population", "4000"), whole("Generations", "generations", "40"), whole("Seed", "seed", "0"))),
    refusal(), start, running, failure);
}

function printForm(editor) {
  async function print(sizes, pressed) {
    const format = pressed.value || "pdf";
    await saveAs(`mask.${format}`, await request("POST", "/masks/sheet", { body: { ...sizes, format, mask: editor.mask } }));
  }
  return form(print,
    h(".columns",
      textField("Pupil, mm", "pupil", { value: "50/1.8", required: true }),
      textField("Disc, mm", "disc", { placeholder: "Pupil + 6" }),
      field("Paper", named("paper", select([["a4", "A4"], ["letter", "Letter"]], "a4")))),
    h("p.hint", "On the front of a lens, the pupil is its focal length over its widest f-number. Print at 100 %, and check the rulers."),
    refusal(),
    h(".columns", ["pdf", "svg"].map((value) => h("button", { value }, icon("download"), value.toUpperCase()))));
}

function tools(editor) {
  const picker = h("input", { type: "file", accept: "image/png", hidden: true, onchange: open });
  async function open() {
    const [file] = picker.files;
    if (!file) return;
    const codes = file.size <= MOST_PNG_BYTES && new Uint8Array(await file.arrayBuffer());
    picker.value = "";
    if (!codes) throw new ApiError("the picture is above the limit of 47 kB; one pixel a cell will do", 413);
    editor.set((await post("/masks/cells", { png: btoa(String.fromCharCode(...codes)) })).mask);
  }
  const save = async () => saveAs("mask.png", await request("POST", "/masks/picture", { body: { mask: editor.mask } }));
  return h(".row",
    button("Undo", editor.undo),
    button("Clear", () => editor.set(editor.mask.map((row) => row.map(() => 1)))),
    button("Open PNG", () => picker.click()),
    button("Save PNG", save),
    picker,
    h("span.hint", "Click a cell to flip it. Red dots would fall out of foil."));
}
