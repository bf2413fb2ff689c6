// Pictures of masks and PSFs.

import { chart } from "../chart.js";
import { fill, h } from "../dom.js";

/** A square picture with a caption. `element.show(png, note)` takes the API's base64. */
export function tile(title, { smooth = false, scale = null } = {}) {
  const canvas = h(`canvas.square${smooth ? ".smooth" : ""}`, { role: "img", "aria-label": title });
  const note = h("span.dim");
  const key = scale && h(".shades", h("span", scale[0]), h("i"), h("span", scale[1]));
  const element = h("figure.plate", h("figcaption", h("span", title), note), canvas, key);
  element.show = async (png, text) => {
    const bitmap = await createImageBitmap(new Blob([Uint8Array.from(atob(png), (c) => c.charCodeAt(0))]));
    [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    fill(note, text);
  };
  return element;
}

/** Draw a mask with one pixel a cell; null is an open lens. */
export function maskThumbnail(mask) {
  if (!mask) return h("span.pupil.open");
  const canvas = h("canvas.pupil", { width: mask.length, height: mask.length, "aria-hidden": true });
  const codes = mask.flat().flatMap((cell) => [225 * cell, 225 * cell, 225 * cell, 255]);
  canvas.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(codes), mask.length), 0, 0);
  return canvas;
}

export const pairs = (xs, ys) => xs.map((x, index) => [x, ys[index]]);

/** `element.show(view)` takes a PsfView. */
export function psfFigures() {
  const scale = ["0.001", "1"];
  const [linear, log, map] = [tile("PSF"), tile("PSF, logarithmic", { scale }), tile("MTF", { smooth: true, scale })];
  const curves = chart("MTF over all directions, by cycles per pixel");
  const element = h(".figures.psf", { hidden: true }, linear, log, map, curves);
  element.show = async (view) => {
    const side = `${view.side_px} × ${view.side_px} px`;
    await Promise.all([linear.show(view.linear_png, side), log.show(view.log_png), map.show(view.mtf_png, "±0.5 c/px")]);
    element.hidden = false;
    curves.show({
      x: { min: 0, max: 0.5 },
      y: { min: 0.001, max: 1, log: true },
      series: Object.entries(view.mtf).map(([name, curve]) =>
        ({ name: name === "grey" ? null : name, tone: name === "grey" ? "accent" : name, points: pairs(view.frequencies, curve) })),
    });
  };
  return element;
}
