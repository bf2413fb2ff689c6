// The camera, queue and disk in the top bar, and under it whatever needs attention.

import { notice } from "./controls.js";
import { fill, h } from "./dom.js";
import { on } from "./events.js";
import { bytes } from "./format.js";

const TONES = { ready: "good", capturing: "warn", connecting: "dim", fault: "bad" };
const OFFLINE = { problem: "the daemon does not answer", remedy: "this page reconnects by itself" };

export function startVitals() {
  const vitals = document.getElementById("vitals");
  on("status", ({ camera, light, queue, disk, problems }) => {
    const waiting = queue.queued + queue.capturing + queue.processing;
    const name = camera.model ?? (camera.state === "fault" ? "No camera" : "Connecting…");
    fill(vitals,
      light.on && h("span.badge.warn", "LED on"),
      waiting > 0 && h("span", `${waiting} in the queue`),
      h("span.wide", { class: disk.low && "bad" }, `${bytes(disk.free_bytes)} free`),
      camera.battery_percent != null && h("span.wide", `Battery ${Math.round(camera.battery_percent)} %`),
      h("span.camera", h(`span.dot.${TONES[camera.state]}`, { role: "img", "aria-label": camera.state }), name));
    showProblems(problems);
  });
  on("offline", () => {
    fill(vitals, h("span.camera", h("span.dot.bad"), "Offline"));
    showProblems([OFFLINE]);
  });
}

// A screen reader speaks an alert each time that it is rewritten.
function showProblems(problems) {
  const [shelf, notices] = [document.getElementById("problems"), problems.map((p) => notice(p))];
  if (shelf.textContent !== notices.map((n) => n.textContent).join("")) fill(shelf, notices);
}
