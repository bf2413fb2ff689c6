// The thumbnails. Only the rows in sight exist, so the page is as light with 10,000 as with 10.

import { pictureUrl } from "../brackets.js";
import { select } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { count, when } from "../format.js";
import { icon } from "../icons.js";
import { uploadButton } from "../upload.js";
import { more, placeOf, refresh, reset, shelf, take } from "./shelf.js";

const SOURCES = [["", "All sources"], ["request", "Shot on request"], ["listen", "Shot on the camera"], ["timelapse", "Timelapses"], ["upload", "Added files"]];
let lastDay = "";
const [GAP_PX, LABEL_PX, SPARE_ROWS] = [12, 46, 2];

export async function mountGrid(root, signal) {
  const [cards, total, empty] = [h(".cards", { onkeydown }), h("span.hint.total"), h(".empty", { hidden: true })];
  const scroller = h(".scroller", { onscroll: draw }, cards, empty);
  let [made, columns, pitch] = [new Map(), 1, 1];

  function draw() {
    if (signal.aborted) return;
    const [{ items }, width] = [shelf, cards.clientWidth];
    columns = Math.max(2, Math.floor(width / 250));
    pitch = Math.round((((width - GAP_PX * (columns - 1)) / columns) * 2) / 3) + LABEL_PX + GAP_PX;
    const firstRow = Math.max(0, Math.floor(scroller.scrollTop / pitch) - SPARE_ROWS);
    const end = (Math.ceil((scroller.scrollTop + scroller.clientHeight) / pitch) + SPARE_ROWS) * columns;
    Object.assign(cards.style, {
      gridTemplateColumns: `repeat(${columns}, minmax(0, 1fr))`,
      gridAutoRows: `${pitch - GAP_PX}px`,
      height: `${Math.ceil(items.length / columns) * pitch}px`,
      paddingTop: `${firstRow * pitch}px`,
    });
    place(items.slice(firstRow * columns, end));
    empty.hidden = items.length > 0 || shelf.next !== null;
    if (shelf.next !== null && end + 5 * columns > items.length) more().then(draw);
  }

  // Cards that stay are not touched, so that they keep their picture and the focus.
  function place(items) {
    const focused = cards.contains(document.activeElement) && document.activeElement.hash;
    made = new Map(items.map((item) => [item, made.get(item) ?? card(item)]));
    const wanted = [...made.values()];
    for (const old of [...cards.children]) if (!wanted.includes(old)) old.remove();
    wanted.forEach((element, i) => cards.children[i] === element || cards.insertBefore(element, cards.children[i] ?? null));
    wanted.find((element) => element.hash === focused)?.focus({ preventScroll: true });
  }

  function focusOn(index) {
    const top = Math.floor(index / columns) * pitch;
    scroller.scrollTop = Math.min(top, Math.max(scroller.scrollTop, top + pitch + GAP_PX - scroller.clientHeight));
    draw();
    made.get(shelf.items[index])?.focus({ preventScroll: true });
  }

  function onkeydown(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    const index = placeOf(event.target.hash.split("/").pop()) + step;
    if (!shelf.items[index]) return;
    event.preventDefault();
    focusOn(index);
  }

  function showEmpty() {
    const filtered = Object.values(shelf.filter).some(Boolean);
    fill(empty, h("h1", filtered ? "No bracket matches" : "No brackets yet"), !filtered && h("p", "Shoot one, or drop the files of a bracket on this page."));
  }

  function narrow(change) {
    reset({ ...shelf.filter, ...change });
    scroller.scrollTop = 0;
    showEmpty();
    draw();
  }

  const back = shelf.opened;
  shelf.opened = null;
  if (!back) reset({});
  fill(root, h(".shelf", h(".toolbar.filters", filters(narrow), total, uploadButton()), scroller));
  const observer = new ResizeObserver(draw);
  observer.observe(scroller);
  signal.addEventListener("abort", () => observer.disconnect());
  on("status", ({ queue }) => fill(total, count(Object.values(queue).reduce((a, b) => a + b), "bracket")), signal);
  on("bracket", (bracket) => {
    take(bracket);
    draw();
  }, signal);
  on("resync", () => refresh().then(draw), signal);
  showEmpty();
  draw();
  if (!back) return;
  focusOn(placeOf(back));
  await refresh();
  draw();
}

function filters(narrow) {
  let typing;
  const search = h("input", { type: "search", placeholder: "Name or note", "aria-label": "Search", maxlength: 200, value: shelf.filter.text, oninput() {
    clearTimeout(typing);
    typing = setTimeout(() => narrow({ text: search.value.trim() || undefined }), 200);
  } });
  const source = select(SOURCES, shelf.filter.source ?? "", (value) => narrow({ source: value || undefined }));
  source.ariaLabel = "Source";
  const day = h("input", { type: "date", "aria-label": "Up to this day", title: "Up to this day", max: "9998-12-31", value: shelf.filter.before && lastDay,
    onchange: () => narrow({ before: (lastDay = day.value) ? idAfter(day.value) : undefined }) });
  return [search, source, day];
}

/** Ids are UTC times; the day is the viewer's. */
function idAfter(day) {
  const midnight = new Date(`${day}T24:00`).toISOString();
  return midnight.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
}

function card(item) {
  const detail = item.name ? [when(item.created_at)] : [count(item.frames, "frame"), item.stops && `${item.stops.toFixed(1)} stops`];
  const picture = item.pictured && h("img", { src: pictureUrl(item, "thumbnail"), alt: "", decoding: "async", onerror: () => picture.remove() });
  return h("a.tile", { href: `#/library/${item.id}` },
    h(".picture", picture, item.state !== "done" && h("span.badge", { class: item.state === "failed" && "bad" }, item.progress)),
    h(".name", h("span", item.name ?? when(item.created_at)),
      item.warnings > 0 && h("span.warn", { role: "img", "aria-label": count(item.warnings, "warning") }, icon("warning"))),
    h(".hint", detail.filter(Boolean).join(" · ")));
}
