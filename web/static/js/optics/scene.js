// One layered scene, rendered by the daemon at the focus, aperture and exposure that are chosen.

import { get, newestOnly, request, showIn } from "../api.js";
import { button, field, section, segments, select, slider } from "../controls.js";
import { h } from "../dom.js";
import { signed } from "../format.js";
import { refusal, refusalsIn, saveAs } from "../forms.js";
import { icon } from "../icons.js";

const SHOWS = [["refocused", "Refocused"], ["sharp", "All in focus"], ["depth", "Depth map"]];
const SHAPES = [["", "As shot"], ["disc", "Round"], ...[5, 6, 7, 9].map((n) => [String(n), `${n} blades`]), ["gaussian", "Soft"]];
const STOPS = [0.5, 0.7, 1, 1.2, 1.4, 1.8, 2, 2.4, 2.8, 3.5, 4, 4.8, 5.6, 6.7, 8, 11, 16, 22, 32];
const LENS = "lens:";

export async function sceneViewer(id, signal) {
  const route = `/scenes/${encodeURIComponent(id)}`;
  const [scene, lenses] = await Promise.all([get(route, {}, signal), get("/lenses", {}, signal)]);
  const asked = { show: "refocused", f_number: scene.f_number };
  const image = h("img", { alt: "The scene. Click a point to focus on it", onclick: pick });
  const [marker, refused] = [h(".reticle", { hidden: true }), refusal()];
  const stage = h(".stage.scene", { style: { "--aspect": scene.width / scene.height } }, h(".frame", image, marker));

  const render = newestOnly(() => refusalsIn(refused, async () => {
    stage.ariaBusy = "true";
    try {
      await showIn(image, await request("GET", `${route}/picture`, { query: asked, signal }));
    } finally {
      stage.ariaBusy = null;
    }
  }));

  function change(fields) {
    Object.assign(asked, fields);
    shows.choose(asked.show);
    rows.forEach(([number, row]) => (row.ariaPressed = number === (asked.layer ?? null)));
    render();
  }
  const refocus = (fields) => change({ ...fields, show: "refocused" });

  async function pick(event) {
    const box = image.getBoundingClientRect();
    const shares = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    const [x, y] = shares.map((share) => Math.min(Math.max(share, 0), 1));
    Object.assign(marker.style, { left: `${100 * x}%`, top: `${100 * y}%` });
    marker.hidden = false;
    refocus({ layer: (await get(`${route}/layer`, { x, y }, signal)).number });
  }

  function row(number, ...content) {
    const onclick = () => {
      marker.hidden = true;
      refocus({ layer: number });
    };
    return [number, h("button", { type: "button", onclick }, content)];
  }
  const end = (number) => (scene.layers.length === 1 ? "" : { 1: ", far", [scene.layers.length]: ", near" }[number] ?? "");
  const rows = [
    row(null, h("i.swatch"), h("span.grow", "As shot")),
    ...scene.layers.map(({ number, colour, blur_px }) => row(number,
      h("i.swatch", { style: { background: colour } }), h("span.grow", `Layer ${number}${end(number)}`), h("span.hint", `${signed(blur_px)} px`))),
  ];

  const shows = segments("Show", SHOWS, asked.show, (show) => change({ show }));
  const stops = [...new Set([...STOPS, scene.f_number])].sort((a, b) => a - b);
  const aperture = { min: 0, max: stops.length - 1, step: 1, value: stops.indexOf(scene.f_number), format: (index) => `f/${stops[index]}` };
  const shapes = [...SHAPES, ...lenses.items.filter((lens) => lens.mask || lens.psfs.length).map(({ name }) => [LENS + name, `Lens ${name}`])];
  const reshape = (value) => refocus(value.startsWith(LENS) ? { shape: null, lens: value.slice(LENS.length) } : { shape: value, lens: null });
  const expose = (exposure_ev) => change({ exposure_ev, show: asked.show === "depth" ? "refocused" : asked.show });
  const save = async () => saveAs(`${id}-${asked.show}.jpg`, await request("GET", `${route}/picture`, { query: { ...asked, size: 0 } }));
  change({});

  return {
    canvas: [stage, h(".toolbar", shows, h("span.hint", "Click the picture to focus there."), refused)],
    controls: [
      section("Lens",
        slider("Aperture", aperture, (index) => refocus({ f_number: stops[index] })),
        slider("Exposure", { min: -4, max: 4, step: 0.1, value: 0, format: (ev) => `${signed(ev)} EV` }, expose),
        field("Shape of the blur", select(shapes, "", reshape))),
      section("Focus",
        h(".entries.depths", rows.map(([, element]) => element)),
        h(".columns", button([icon("download"), "Full size"], save), h("a.button", { href: `#/library/${id}` }, "In the library"))),
    ],
  };
}
