// Live view and the LED's switch, for aiming the pinhole.

import { put } from "../api.js";
import { button, notice } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { liveView } from "../live.js";

/** The picture runs until `signal` ends. A click magnifies it around that point. */
export function aimingStage(signal) {
  const image = h("img", { alt: "Live view", hidden: true });
  const message = h(".empty", "Waiting for live view…");
  const stage = h(".stage.aim", { onclick: magnify }, image, message);
  function magnify(event) {
    const box = stage.getBoundingClientRect();
    if (stage.classList.toggle("magnified")) {
      image.style.transformOrigin = `${event.clientX - box.left}px ${event.clientY - box.top}px`;
    }
  }
  liveView(image, signal, {
    onframe: () => ([image.hidden, message.hidden] = [false, true]),
    onerror: (error) => {
      [image.hidden, message.hidden] = [true, false];
      fill(message, notice(error.message, "warn"));
    },
  });
  return stage;
}

export function ledSwitch(signal) {
  const toggle = button([h("span.track"), "LED"], async () => {
    show(await put("/light", { on: toggle.ariaChecked !== "true" }));
  }, { role: "switch", class: "led", "aria-checked": false });
  const hint = h("span.hint.grow");
  function show(light) {
    toggle.hidden = light.kind === "manual";
    toggle.ariaChecked = light.on === true;
    if (light.kind === "manual") fill(hint, "You switch the LED by hand, and are told when. A relay or an Arduino goes under [light] in the config.");
    else if (light.fault) fill(hint, "It cannot be reached.");
    else fill(hint, light.on ? "On. It goes off by itself within 10 minutes." : "Off");
  }
  on("status", (status) => show(status.light), signal);
  return h(".row", toggle, hint);
}
