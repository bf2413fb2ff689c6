// A mask's figures and curves beside those of the open lens.

import { chart } from "../chart.js";
import { fill, h } from "../dom.js";
import { figure, signed } from "../format.js";
import { pairs, tile } from "./figures.js";

/** `show(analysis)` fills `summary`, `tiles` and `charts`. */
export function analysisFigures() {
  const options = { smooth: true, scale: ["−60", "0 dB"] };
  const tiles = [tile("Spectrum", options), tile("Open lens", options)];
  const charts = [chart("Gain in dB, by cycles per pixel"), chart("RMS error, by blur in pixels"), chart("RMS error, by noise σ")];
  const summary = h("dl.headline");

  async function show({ mask, open_lens, blur_px, frequencies, widths_px, sigmas, loose_cells }) {
    const both = (xs, key, style = {}) => [
      { name: "open lens", tone: "grey", points: pairs(xs, open_lens[key]), ...style },
      { name: "mask", points: pairs(xs, mask[key]), ...style },
    ];
    const [, weakest] = both(frequencies, "low_db", { name: "weakest tenth", dashed: true });
    charts[0].show({ x: { min: 0, max: 0.5 }, y: { min: -60, max: 0 }, series: [...both(frequencies, "median_db"), weakest] });
    charts[1].show({ y: { min: 0 }, series: both(widths_px, "rms_by_width") });
    charts[2].show({ x: { log: true }, y: { log: true }, series: both(sigmas, "rms_by_sigma") });
    await Promise.all([mask, open_lens].map((judged, index) => tiles[index].show(judged.spectrum_png, `${blur_px} px`)));
    fill(summary, [
      ["Gain over the open lens", `${signed(mask.gain_db)} dB`],
      ["Transmission", `${Math.round(100 * mask.transmission)} %`],
      ["Expected RMS error", figure(Math.sqrt(mask.expected_error))],
      ["Cut from foil", mask.connected ? "One piece" : `${loose_cells.length} loose`],
    ].map(([name, value]) => h("div", h("dt", name), h("dd", value))));
  }

  return { summary, tiles, charts, show };
}
