// One set of tone settings, and its picture: a draft while a slider moves, sharp once it rests.

import { newestOnly, request, showIn } from "../api.js";
import { pictureUrl } from "../brackets.js";
import { fill, h } from "../dom.js";

const REST_MS = 250;

/** Every setting spelled out, from a recipe's `tonemap` that may leave any of them out. */
export function completed(tonemap = {}, { operators, controls }) {
  const values = (parameters, given = {}) => Object.fromEntries(parameters.map(({ name, default: usual }) => [name, name in given ? given[name] : usual]));
  return {
    operator: tonemap.operator ?? operators[0].name,
    ...values(controls, tonemap),
    ...Object.fromEntries(operators.map(({ name, parameters }) => [name, values(parameters, tonemap[name])])),
  };
}

/** Without the parameters of the operators that are not in use. */
export function inUse(tone) {
  return Object.fromEntries(Object.entries(tone).filter(([key, value]) => key === tone.operator || typeof value !== "object"));
}

export function createLook(letter, bracket, signal) {
  // The finished picture stands in while the radiance is being read.
  const src = pictureUrl(bracket, "preview");
  const [image, caption] = [h("img", { alt: `Look ${letter}`, src }), h("span.badge")];
  const element = h("figure.stage.look", { "aria-busy": true }, image, h("figcaption.caption", caption));
  image.onload = () => element.style.setProperty("--shape", image.naturalWidth / image.naturalHeight);
  let [resting, refining] = [null, null];

  async function draw(draft, until) {
    const body = inUse(look.tone);
    const response = await request("POST", `/brackets/${bracket.id}/develop`, { body, query: { draft }, signal: until });
    await showIn(image, response, () => (image.dataset.quality = draft ? "draft" : "sharp"));
    element.ariaBusy = null;
  }

  const draft = newestOnly(async () => {
    const asked = JSON.stringify(look.tone);
    await draw(true, signal);
    if (asked === JSON.stringify(look.tone)) resting = setTimeout(() => draw(false, (refining = new AbortController()).signal), REST_MS);
  });

  function stop() {
    clearTimeout(resting);
    refining?.abort();
  }

  const look = {
    letter,
    element,
    tone: null,
    redraw() {
      fill(caption, `${letter} · ${look.tone.operator} · ${look.tone.look}`);
      stop();
      draft();
    },
  };
  signal.addEventListener("abort", stop);
  return look;
}
