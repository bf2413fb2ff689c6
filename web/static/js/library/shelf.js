// The brackets that the grid has fetched so far, newest first. It outlives the view, so that
// coming back from a bracket finds the grid as it was left.

import { get } from "../api.js";
import { hasPicture, progressText } from "../brackets.js";

const PAGE = 100;

export const shelf = { filter: {}, items: [], next: undefined, opened: null };
let [round, loading] = [0, null];

/** Only what a card shows: ten thousand whole records would weigh on a phone. */
function summary(bracket) {
  const { id, name, state, source, created_at, updated_at, frames, report, warnings } = bracket;
  return {
    id, name, state, source, created_at, updated_at,
    frames: frames.length, stops: report?.dynamic_range_stops, warnings: warnings.length,
    pictured: hasPicture(bracket), progress: progressText(bracket),
  };
}

export function reset(filter = shelf.filter) {
  Object.assign(shelf, { filter, items: [], next: undefined });
  [round, loading] = [round + 1, null];
}

export function more() {
  const asked = round;
  if (shelf.next === null) return Promise.resolve();
  loading ??= get("/brackets", { ...shelf.filter, limit: PAGE, before: shelf.next ?? shelf.filter.before }).then((page) => {
    if (asked !== round) return;
    page.items.forEach(put);
    shelf.next = page.next;
  }).finally(() => asked === round && (loading = null));
  return loading;
}

/** Catch up with what happened unheard. If that is more than a page, start again. */
export async function refresh() {
  const [asked, newest] = [round, shelf.items[0]?.id];
  if (!newest) {
    reset();
    return more();
  }
  const page = await get("/brackets", { ...shelf.filter, limit: PAGE });
  if (asked !== round) return;
  if (page.next > newest) {
    reset();
    shelf.next = page.next;
  }
  page.items.forEach(put);
}

/** Take a bracket from an event, if it belongs among those fetched. */
export function take(bracket) {
  const { text, source, before = "~" } = shelf.filter;
  const words = [bracket.id, bracket.name, bracket.note].join("\n").toLowerCase();
  const wanted = (!source || bracket.source === source) && (!text || words.includes(text.toLowerCase()));
  if (wanted && bracket.id < before && bracket.id >= (shelf.next ?? "")) put(bracket);
}

export function placeOf(id) {
  let [low, high] = [0, shelf.items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (shelf.items[middle].id > id) low = middle + 1;
    else high = middle;
  }
  return low;
}

function put(bracket) {
  const place = placeOf(bracket.id);
  const known = shelf.items[place]?.id === bracket.id ? shelf.items[place] : null;
  if (known && Date.parse(known.updated_at) >= Date.parse(bracket.updated_at) && known.state === bracket.state) return;
  shelf.items.splice(place, known ? 1 : 0, summary(bracket));
}

/** The id of the next newer (-1) or older (+1) bracket, if there is one. */
export async function neighbour(id, direction) {
  if (direction > 0) return (await get("/brackets", { ...shelf.filter, before: id, limit: 1 })).items[0]?.id;
  while (shelf.next !== null && (shelf.next === undefined || shelf.next > id)) await more();
  return shelf.items[placeOf(id) - 1]?.id;
}
