// The only way in which the console makes elements. Strings become text, never markup.

const SVG = "http://www.w3.org/2000/svg";
const PROPERTIES = new Set(["value", "checked", "selected", "indeterminate"]);

/** h("a.button.quiet", {href, onclick}, "text", child, [more], null) */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes, rest);
}

/** The same for SVG elements. */
export function svg(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS(SVG, tag), classes, rest);
}

/** Replace an element's children. Null, undefined and booleans are left out. */
export function fill(element, ...children) {
  const shown = children.flat(Infinity).filter((c) => c != null && typeof c !== "boolean");
  element.replaceChildren(...shown);
  return element;
}

function build(element, classes, rest) {
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  fill(element, rest);
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach(([k, v]) => element.style.setProperty(k, v));
    else if (name.startsWith("aria-")) element.setAttribute(name, value);
    else if (!PROPERTIES.has(name) && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  // A value is set last: it depends on the type, the range and the options.
  for (const name of PROPERTIES) if (attributes[name] != null) element[name] = attributes[name];
  if (classes.length) element.classList.add(...classes);
  return element;
}

const sheets = new Map();

/** Load /static/css/NAME.css once. Await it at the top of a view's module. */
export function stylesheet(name) {
  if (!sheets.has(name)) {
    sheets.set(name, new Promise((done) => {
      const href = `/static/css/${name}.css`;
      document.head.append(h("link", { rel: "stylesheet", href, onload: done, onerror: done }));
    }));
  }
  return sheets.get(name);
}

/** Single-key shortcuts until `signal` ends. They rest while the key means something else. */
export function shortcuts(actions, signal) {
  addEventListener("keydown", (event) => {
    const action = actions[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    const owner = event.key.startsWith("Arrow") ? "input" : "input:not([type=range], [type=checkbox])";
    const taken = event.defaultPrevented || event.target.closest?.(`${owner}, select, textarea, dialog`);
    if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  }, { signal });
}
