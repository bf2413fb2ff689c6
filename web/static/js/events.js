// One stream of server-sent events for the whole page.

import { get, url } from "./api.js";

const KINDS = ["status", "bracket", "timelapse", "optics", "presets"];
const RETRY_MS = 2000;
const hub = new EventTarget();
let source = null;
let retry = null;

/** The latest status, or null before the first. */
export let status = null;

/**
 * Call `handler(data)` for each event of a kind until `signal` ends. Besides the daemon's kinds
 * there are "offline", and "resync" after a gap in which events may have been missed.
 * A handler of "status" gets the present one at once.
 */
export function on(kind, handler, signal) {
  hub.addEventListener(kind, (event) => handler(event.detail), { signal });
  if (kind === "status" && status && !signal?.aborted) handler(status);
}

function emit(kind, detail) {
  if (kind === "status") status = detail;
  hub.dispatchEvent(new CustomEvent(kind, { detail }));
}

/** A browser allows six connections to a host, so a hidden tab gives its own up. */
export function connect() {
  clearTimeout(retry);
  source?.close();
  if (document.hidden) return;
  source = new EventSource(url("/events"));
  for (const kind of KINDS) source.addEventListener(kind, (event) => emit(kind, JSON.parse(event.data)));
  source.onopen = () => {
    emit("resync");
  };
  source.onerror = () => {
    source.close();
    emit("offline");
    // An EventSource hides its status. A plain call finds out if the token has changed.
    retry = setTimeout(() => get("/status").catch(() => {}).then(connect), RETRY_MS);
  };
}

document.addEventListener("visibilitychange", connect);
