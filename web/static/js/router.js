// Addresses look like #/library/ID. A view is the module NAME/view.js, loaded when first shown.

import { notice } from "./controls.js";
import { fill, h } from "./dom.js";
import { capital } from "./format.js";
import { icon } from "./icons.js";

export const VIEWS = ["shoot", "library", "develop", "timelapse", "optics"];
let leaving = new AbortController();

export function go(...parts) {
  location.hash = `#/${parts.map(encodeURIComponent).join("/")}`;
}

export function startRouter() {
  const links = VIEWS.map((name) => h("a", { href: `#/${name}` }, icon(name), capital(name)));
  fill(document.getElementById("views"), links);
  addEventListener("hashchange", () => show(links));
  return show(links);
}

async function show(links) {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [, wanted, ...params] = location.hash.split("/");
  const name = VIEWS.includes(wanted) ? wanted : VIEWS[0];
  links.forEach((link, index) => (link.ariaCurrent = VIEWS[index] === name ? "page" : null));
  document.title = `${capital(name)} · bracketd`;
  const [main, root] = [document.getElementById("view"), h(`.view.view-${name}`)];
  fill(main, root).focus({ preventScroll: true });
  try {
    const view = await import(`./${name}/view.js`);
    if (!signal.aborted) await view.mount(root, { params, signal });
  } catch (error) {
    if (signal.aborted) return;
    fill(root, h(".page", notice(error.message)));
    if (error.status === undefined) throw error;
  }
}
