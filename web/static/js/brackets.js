// What several views say about a bracket.

import { get, url } from "./api.js";
import { on } from "./events.js";
import { when } from "./format.js";

export const isFinished = ({ state }) => state === "done" || state === "failed";
export const title = (bracket) => bracket.name ?? when(bracket.created_at);
export const hasFrames = (bracket) => bracket.frames.length > 0 && !bracket.originals_deleted;

/** Whether all that will be shot is there. */
export function isShot({ state, plan, frames }) {
  const whole = plan.length > 0 && frames.length === plan.length;
  return state === "processing" || state === "done" || (state === "capturing" && whole);
}

/** Uploaded files may turn out to be no pictures, so those wait for the result. */
export function hasPicture(bracket) {
  return bracket.outputs.length > 0 || (bracket.source !== "upload" && isShot(bracket) && hasFrames(bracket));
}

export const pictureUrl = ({ id, updated_at }, kind) => url(`/brackets/${id}/${kind}`, { v: updated_at });

export function progressText({ state, plan, frames, request }) {
  if (state !== "capturing") return { queued: "Waiting for the camera", processing: "Processing", done: "Done", failed: "Failed" }[state];
  if (!plan.length) return request.evs === "auto" ? "Metering" : "Capturing";
  return `Frame ${Math.min(frames.length + 1, plan.length)} of ${plan.length}`;
}

/** The daemon's messages name its own files; people know their uploads by their own names. */
export function inOwnNames(text, { frames }) {
  for (const { path, original_name } of frames) {
    const stored = path.split("/").pop();
    text = text.split(path).join(stored).split(stored).join(original_name ?? stored);
  }
  return text;
}

/** Call `show(bracket)` now and on each change, never with an older state after a newer. */
export async function follow(id, show, signal) {
  let newest = 0;
  function take(bracket) {
    if (bracket.id !== id || Date.parse(bracket.updated_at) < newest) return;
    newest = Date.parse(bracket.updated_at);
    show(bracket);
  }
  const fetchIt = async () => take(await get(`/brackets/${encodeURIComponent(id)}`, {}, signal));
  on("bracket", take, signal);
  on("resync", fetchIt, signal);
  await fetchIt();
}
