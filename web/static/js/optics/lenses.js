// Lens profiles: what each holds, its PSF at any distance, and making a new one.

import { get, newestOnly, post, url } from "../api.js";
import { check, facts, field, notice, section, segments, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { count, figure, signed } from "../format.js";
import { form, named, refusal, refusalsIn, textField } from "../forms.js";
import { icon } from "../icons.js";
import { go } from "../router.js";
import { rememberedMask } from "./editor.js";
import { maskThumbnail, psfFigures } from "./figures.js";

const address = (name) => `#/optics/lenses/${encodeURIComponent(name)}`;
const metres = (value) => (value >= 1e6 ? "infinity" : `${figure(value)} m`);
export const lensLink = (name) => h("a", { href: address(name) }, name);

/** The address is lenses/NAME, or lenses/new/KIND for the form. */
export async function show(body, [name, kind], signal) {
  if (kind) return fill(body, newLens(kind === "coded"));
  const { items, problems } = await get("/lenses", {}, signal);
  const usual = items.find((lens) => !lens.shipped) ?? items[0];
  const lens = name ? await get(`/lenses/${encodeURIComponent(name)}`, {}, signal) : usual;
  fill(body, h(".workspace",
    h(".canvas", lens && psfSheet(lens, signal)),
    h("aside.side",
      section("Profiles",
        h(".entries", items.map((other) => entry(other, other.name === lens?.name))),
        problems.map((problem) => notice(problem, "warn")),
        h("a.button", { href: "#/optics/lenses/new/open" }, "New profile")),
      lens && details(lens))));
}

function entry(lens, current) {
  return h("a", { href: address(lens.name), "aria-current": current },
    maskThumbnail(lens.mask),
    h("span.grow", h("span", lens.name), h("span.hint", `${lens.focal_length_mm} mm · f/${figure(lens.f_number, 2)}`)),
    h("span.badge", lens.shipped ? "shipped" : count(lens.psfs.length, "PSF")));
}

function details(lens) {
  const cells = lens.mask?.flat();
  const open = cells && Math.round((100 * cells.reduce((sum, cell) => sum + cell)) / cells.length);
  const file = url(`/lenses/${encodeURIComponent(lens.name)}/file`);
  return [
    section("Optics",
      facts([
        ["Focal length", `${lens.focal_length_mm} mm`],
        ["Focused at", metres(lens.focus_m)],
        lens.sensor_width_mm ? ["Sensor width", `${lens.sensor_width_mm} mm`] : ["Pixel pitch", `${figure(lens.pixel_pitch_um)} µm`],
        ["Mask", cells ? `${lens.mask.length} × ${lens.mask.length}, ${figure(lens.focal_length_mm / lens.f_number)} mm, ${open} % open` : "None"],
      ]),
      h("a.button", { href: file, download: true }, icon("download"), "Download the profile")),
    section("Blur by distance",
      facts(lens.blurs.map(({ distance_m, blur_px }) => [metres(distance_m), `${signed(blur_px)} px`])),
      lens.sensor_width_mm && h("p.hint", `In a picture ${Math.round((1000 * lens.sensor_width_mm) / lens.pixel_pitch_um)} px wide.`)),
  ];
}

function psfSheet(lens, signal) {
  const route = `/lenses/${encodeURIComponent(lens.name)}`;
  const [figures, refused] = [psfFigures(), refusal()];
  const load = newestOnly((path, query) => refusalsIn(refused, async () => {
    figures.hidden = refused.hasChildNodes();
    await figures.show(await get(route + path, query, signal));
  }));
  const near = lens.blurs.toSorted((a, b) => Math.abs(a.blur_px - 25) - Math.abs(b.blur_px - 25))[0];
  const distance = textField("Distance", "distance_m", { value: near && metres(near.distance_m).replace(",", ""), required: true });
  const predict = form((query) => load("/psf", query),
    h(".row.bottom", distance, textField("Aperture", "f_number", { placeholder: `f/${figure(lens.f_number, 2)}` }), h("button", "Show")));
  const percent = (share) => `${Math.round(100 * share)} %`;
  const choices = lens.psfs.map(({ distance_m, f_number, field: [x, y] }, index) =>
    [index + 1, `${metres(distance_m)}, f/${figure(f_number, 2)}, ${percent(x)} across, ${percent(y)} down`]);
  const measured = select(choices, 1, (number) => load(`/psfs/${number}`));
  const chooser = field("Measured PSF", measured);
  function use(source) {
    [chooser.hidden, predict.hidden] = [source !== "measured", source === "measured"];
    if (source === "measured") load(`/psfs/${measured.value}`);
    else load("/psf", { distance_m: distance.querySelector("input").value });
  }
  const source = choices.length ? "measured" : "predicted";
  use(source);
  return h(".sheet",
    h("header", h("h1", lens.name), lens.description !== lens.name && h("p.dim", lens.description)),
    h(".row.bottom",
      choices.length > 0 && segments("PSF", [["measured", "Measured"], ["predicted", "At any distance"]], source, use),
      chooser, predict,
      !choices.length && h("p.hint", "Predicted from the aperture's shape, until you ", h("a", { href: "#/optics/calibrate" }, "calibrate"), " it.")),
    refused, figures);
}

function newLens(coded) {
  const mask = rememberedMask();
  async function create({ use_mask, ...fields }) {
    go("optics", "lenses", (await post("/lenses", { ...fields, mask: use_mask ? mask : null })).name);
  }
  const needed = (label, name, placeholder, hint) => textField(label, name, { placeholder, required: true }, hint);
  return h(".page.narrow", h(".card", section(null,
    h("h1", "New lens profile"),
    form(create,
      needed("Name", "name", "my-50mm"),
      textField("Description", "description", { placeholder: "The lens and the camera" }),
      h(".columns", needed("Focal length", "focal_length_mm", "50 mm"), needed("Aperture", "f_number", "f/1.8"), needed("Focused at", "focus_m", "1 m")),
      h(".columns",
        textField("Sensor width", "sensor_width_mm", { placeholder: "36 mm" }),
        textField("Or pixel pitch", "pixel_pitch_um", { placeholder: "6 µm" })),
      h("p.hint", "The sensor's width suits uncropped pictures of any size. Give the pixel pitch if you crop before deblurring."),
      mask
        ? h(".row", maskThumbnail(mask), h(".grow", named("use_mask", check("With the designer's mask, fitted in that aperture", coded))))
        : h("p.hint", "For a coded lens, ", h("a", { href: "#/optics/masks" }, "design its mask"), " first."),
      refusal(),
      h(".row", h("button.primary", "Make the profile"), h("a.button.quiet", { href: "#/optics/lenses" }, "Cancel"))))));
}
