import { remove } from "./api.js";
import { button, facts, section } from "./controls.js";
import { h } from "./dom.js";
import { status } from "./events.js";

const KEYS = {
  Everywhere: [["Change the view", "1 – 5"], ["This list", "?"]],
  Shoot: [["Shoot", "S"], ["Live view or result", "L"], ["Magnify", "Z"], ["Move the magnified part", "Arrows"], ["Show clipping", "C"]],
  Library: [["Move, pan, or change bracket", "Arrows"], ["100 % or fit", "Z"], ["Zoom", "+ −"], ["Develop", "D"], ["Back to the grid", "Esc"]],
  Develop: [["One look or two", "C"], ["Choose a look", "A B"]],
};

export function showHelp() {
  const dialog = h("dialog", { "aria-label": "Keys", onclose: () => dialog.remove() },
    Object.entries(KEYS).map(([view, keys]) => section(view, facts(keys.map(([job, key]) => [job, h("kbd", key)])))),
    section(null, h(".row",
      h("span.hint.grow", `bracketd ${status?.version ?? ""} · `, h("a", { href: "/api/v1/openapi.json" }, "API")),
      localStorage.getItem("signed-in") && button("Sign out", signOut),
      button("Close", () => dialog.close(), { autofocus: true }))));
  document.body.append(dialog);
  dialog.showModal();
}

async function signOut() {
  await remove("/session");
  localStorage.removeItem("signed-in");
  location.reload();
}
