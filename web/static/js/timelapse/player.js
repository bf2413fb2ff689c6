// The latest frame, and a preview of the clip. However long the run, it plays a few hundred
// thumbnails spread evenly over it, and fetches none until it is asked to.

import { ApiError, get, newestOnly, request } from "../api.js";
import { button } from "../controls.js";
import { fill, h } from "../dom.js";
import { count, exposure, when } from "../format.js";
import { icon } from "../icons.js";

const MOST_FRAMES = 240;
const AHEAD = 3;
const SETTLE_MS = 200;
const MOST_REST_MS = 3000;
// A short run is played slowly enough to be seen.
const LEAST_PLAY_S = 3;

/** `onframe(slot)` hears which frame is shown; null is the latest. */
export function player(route, signal, onframe) {
  const canvas = h("canvas", { role: "img", "aria-label": "Frame", hidden: true });
  const [message, caption] = [h(".empty"), h("a.hint.caption")];
  const scrubber = h("input", { type: "range", min: 0, max: 0, "aria-label": "Frame of the preview", oninput: () => seek(scrubber.valueAsNumber) });
  const play = button(icon("play"), toggle, { "aria-label": "Play" });
  const latest = button("Latest", follow, { "aria-pressed": true });
  const controls = h(".toolbar.transport", play, h(".grow", scrubber), latest);
  const thumbnails = new Map();
  let [run, frames, listed, newest] = [null, [], null, null];
  let [stale, wasProcessed] = [true, false];
  // Whatever changes the picture takes a new turn, which ends the work of the one before.
  let [turn, playing, following] = [0, false, true];

  function begin(mode) {
    [playing, following] = [mode === "play", mode === "follow"];
    fill(play, icon(playing ? "pause" : "play"));
    [play.ariaLabel, latest.ariaPressed] = [playing ? "Pause the preview" : "Play", following];
    return ++turn;
  }

  /** Null for a picture that is gone. */
  function picture(bracket, kind) {
    return request("GET", `/brackets/${bracket}/${kind}`, { signal }).then((response) => response.blob(), (error) => {
      if (error instanceof ApiError || signal.aborted) return null;
      throw error;
    });
  }

  function thumbnail({ bracket }) {
    if (!thumbnails.has(bracket)) {
      thumbnails.set(bracket, picture(bracket, "thumbnail").then((blob) => blob ?? void thumbnails.delete(bracket)));
    }
    return thumbnails.get(bracket);
  }

  async function paint(blob, bracket, mine) {
    if (!blob) return void fill(message, "This frame has no picture.");
    const bitmap = await createImageBitmap(blob);
    if (mine === turn) {
      if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
      canvas.getContext("2d").drawImage(bitmap, 0, 0);
      [canvas.hidden, message.hidden, caption.href] = [false, true, `#/library/${bracket}`];
    }
    bitmap.close();
  }

  async function list() {
    stale = false;
    if (listed === run.processed) return;
    const processed = run.processed;
    frames = (await get(`${route}/frames`, { limit: MOST_FRAMES, spread: true }, signal)).items;
    listed = processed;
    scrubber.max = Math.max(frames.length - 1, 0);
    const kept = new Set(frames.map((frame) => frame.bracket));
    for (const bracket of thumbnails.keys()) if (!kept.has(bracket)) thumbnails.delete(bracket);
  }

  async function showSmall(index, mine) {
    const frame = frames[index];
    await paint(await thumbnail(frame), frame.bracket, mine);
    if (mine !== turn) return;
    scrubber.value = index;
    fill(caption, `Slot ${frame.slot + 1}`, listed > frames.length && ` · previewing ${frames.length} of ${count(listed, "frame")}`);
    onframe(frame.slot);
  }

  async function showLarge(id, mine) {
    if (mine !== turn) return;
    const [blob, bracket] = await Promise.all([picture(id, "preview"), get(`/brackets/${id}`, {}, signal)]);
    await paint(blob, id, mine);
    const middle = bracket.plan.toSorted((a, b) => Math.abs(a.ev) - Math.abs(b.ev))[0];
    const parts = [`Slot ${bracket.slot + 1}`, when(bracket.created_at), middle && exposure(middle), !bracket.outputs.length && "not yet processed"];
    if (mine === turn) fill(caption, parts.filter(Boolean).join(" · "));
  }

  const sharpen = newestOnly(showLarge);
  // It rests for as long as it waited, so that watching never keeps a slow rig busy.
  const showLatest = newestOnly(async (id, mine) => {
    const began = performance.now();
    await showLarge(id, mine);
    await new Promise((done) => setTimeout(done, Math.min(performance.now() - began, MOST_REST_MS)));
  });

  const showStill = newestOnly(async (choose, mine) => {
    if (stale) await list();
    if (mine !== turn || !frames.length) return;
    const index = Math.min(choose(), frames.length - 1);
    await showSmall(index, mine);
    setTimeout(sharpen, SETTLE_MS, frames[index].bracket, mine);
  });

  function still(choose) {
    // The list of frames is left alone while the user moves about in it.
    stale ||= following;
    showStill(choose, begin("still"));
  }

  const seek = (index) => still(() => index);

  function seekSlot(slot) {
    const distance = (frame) => Math.abs(frame.slot - slot);
    still(() => frames.indexOf(frames.reduce((a, b) => (distance(b) < distance(a) ? b : a))));
  }

  async function loop(mine) {
    const from = scrubber.valueAsNumber;
    await list();
    const period = 1000 / Math.min(run.estimate.fps, Math.max(frames.length / LEAST_PLAY_S, 2));
    for (let index = from; mine === turn && frames.length && !signal.aborted; index++) {
      const due = new Promise((done) => setTimeout(done, period));
      index = index < frames.length ? index : 0;
      frames.slice(index, index + AHEAD).forEach(thumbnail);
      await Promise.all([showSmall(index, mine), due]);
    }
  }

  function toggle() {
    if (playing) return seek(scrubber.valueAsNumber);
    if (following) scrubber.value = 0;
    if (run.processed > 1) loop(begin("play"));
  }

  function follow() {
    const mine = following ? turn : begin("follow");
    scrubber.value = scrubber.max = Math.max(Math.min(run.processed, MOST_FRAMES) - 1, 0);
    onframe(null);
    if (newest) showLatest(newest, mine);
  }

  function update(news) {
    run = news;
    play.disabled = scrubber.disabled = run.processed < 2;
    fill(message, run.shot ? "Loading…" : run.next_at ? "The first frame will show here." : "No frame was shot.");
    controls.hidden = !run.shot;
    // A processed frame looks better, unless processing has fallen behind.
    const [before, behind] = [newest, run.waiting > 2 || !run.latest_processed];
    newest = behind ? run.latest_bracket : run.latest_processed;
    const changed = newest !== before || (!behind && !wasProcessed);
    wasProcessed = !behind;
    if (following && changed) follow();
  }

  return { element: [h(".stage.screen", canvas, message), controls, caption], update, seekSlot };
}
