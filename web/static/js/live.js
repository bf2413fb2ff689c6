// Live view, one frame at a time, so that a slow link or page asks for no more than it can show.

import { request, showIn } from "./api.js";
import { status } from "./events.js";

const REST_MS = 300;
const pause = (ms) => new Promise((done) => setTimeout(done, ms));

/**
 * Keep `image` showing live view until `signal` ends. It rests while the camera is not ready or
 * the tab is hidden. `onerror(reason)` hears when a ready camera gives no frame.
 */
export async function liveView(image, signal, { onframe, onerror } = {}) {
  let misses = 0;
  while (!signal.aborted) {
    if (document.hidden || status?.camera.state !== "ready") {
      await pause(REST_MS);
      continue;
    }
    try {
      const response = await request("GET", "/camera/live-view", { query: { optional: true }, signal });
      if (response.status === 204) throw new Error("the camera gives no live view now");
      await showIn(image, response);
      misses = 0;
      if (!signal.aborted) onframe?.(image);
    } catch (error) {
      if (++misses > 2 && !signal.aborted) onerror?.(error);
      await pause(Math.min(REST_MS * misses, 5000));
    }
  }
}
