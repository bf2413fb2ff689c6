// One timelapse: its state, next slot and missed slots, and the buttons that steer it.

import { get, newestOnly, post } from "../api.js";
import { button, facts, notice, section } from "../controls.js";
import { fill, h } from "../dom.js";
import { on } from "../events.js";
import { capital, clock, count, duration, signed, when } from "../format.js";
import { exposureCurve } from "./curve.js";
import { player } from "./player.js";

const MISSED_PAGE = 5;
const TONES = { running: ".good", paused: ".warn" };

export const isActive = ({ state }) => state === "running" || state === "paused";
export const stateBadge = ({ state }) => h(`span.badge${TONES[state] ?? ""}`, capital(state));

export async function runView(id, signal) {
  const route = `/timelapses/${encodeURIComponent(id)}`;
  let [run, heardAt] = [null, 0];
  const [title, next, bar] = [h(".row"), h(".next"), h("progress", { "aria-label": "Slots" })];
  const [numbers, warnings, missed] = [h("div"), h(".form"), missedSlots(route, signal)];
  const screen = player(route, signal, (slot) => curve.mark(slot));
  const curve = exposureCurve(route, signal, screen.seekSlot);
  const act = async (verb) => draw(await post(`${route}/${verb}`));
  const hold = button("Pause", () => act(run.state === "paused" ? "resume" : "pause"));
  const question = confirmation(() => act("stop"));
  const actions = h(".columns", hold, button("Stop", () => question.showModal(), { class: "danger" }));

  function draw(news) {
    if (run && Date.parse(news.now) < Date.parse(run.now) && performance.now() - heardAt < 2000) return;
    [run, heardAt] = [news, performance.now()];
    fill(title, h("h1.grow", run.name || "Timelapse"), stateBadge(run));
    fill(hold, run.state === "paused" ? "Resume" : "Pause");
    hold.classList.toggle("primary", run.state === "paused");
    actions.hidden = !isActive(run);
    Object.assign(bar, { hidden: !run.slots, max: run.slots || 1, value: run.shot + run.missed });
    fill(numbers, figures(run));
    fill(warnings, run.warnings.map((warning) => notice(warning, "warn")));
    tick();
    for (const part of [screen, curve, missed]) part.update(run);
  }

  // The countdown runs on the daemon's clock, which a rig in the field may have wrong.
  function tick() {
    next.hidden = run.state !== "running" || !run.next_at;
    const left = (Date.parse(run.next_at) - Date.parse(run.now) - (performance.now() - heardAt)) / 1000;
    const moment = left > 43200 ? when : clock;
    if (!next.hidden) fill(next, h("span.dim", `Next slot at ${moment(run.next_at)}`), h("strong", left > 0 ? `in ${duration(Math.ceil(left))}` : "now"));
  }

  const refresh = newestOnly(async () => draw(await get(route, {}, signal)));
  on("timelapse", (news) => news.id === id && draw(news), signal);
  on("resync", refresh, signal);
  draw(await get(route, {}, signal));
  const timer = setInterval(tick, 500);
  signal.addEventListener("abort", () => clearInterval(timer));
  return {
    canvas: [screen.element, curve.element],
    side: [h(".steering", section(null, title, next, bar, actions, question, numbers, warnings)), missed.element],
  };
}

function figures({ shot, slots, missed, skipped, waiting, failed, processed, starts_at, ends_at, state, request, estimate }) {
  const number = (value) => value.toLocaleString("en");
  return facts([
    ["Shot", slots ? `${number(shot)} of ${number(slots)}` : number(shot)],
    ["Missed", h(missed ? "span.bad" : "span", number(missed))],
    skipped > 0 && ["Skipped while paused", number(skipped)],
    ["Processed", number(processed) + (waiting ? `, ${number(waiting)} waiting` : "")],
    failed > 0 && ["Failed", h("span.bad", number(failed))],
    ["Clip so far", `${duration(shot / estimate.fps)} at ${estimate.fps} fps`],
    request.cron ? ["Cron", request.cron] : ["Interval", request.interval_s && duration(request.interval_s)],
    ["Windows", request.windows?.join(", ")],
    ["Bracket", request.bracket.evs === "auto" ? "Metered" : `${request.bracket.evs.map((ev) => signed(ev)).join(", ")} EV`],
    ["First slot", starts_at && when(starts_at)],
    state !== "stopped" && ["Last slot", ends_at ? when(ends_at) : "When stopped"],
  ]);
}

function confirmation(stop) {
  const dialog = h("dialog", { "aria-label": "Stop the timelapse" }, section(null,
    h("h1", "Stop this timelapse?"),
    h("p.dim", "Its frames are kept, but it cannot be resumed."),
    h(".columns",
      button("Keep it going", () => dialog.close()),
      button("Stop for good", () => stop().finally(() => dialog.close()), { class: "danger" }))));
  return dialog;
}

function missedSlots(route, signal) {
  const rows = h("ul.missed");
  let [known, next] = [0, null];
  const earlier = button("Earlier ones", async () => add(await page(next)), { class: "quiet" });
  const element = section("Missed slots", rows, earlier);
  const page = (before) => get(`${route}/missed`, { limit: before == null ? MISSED_PAGE : 50, before }, signal);
  function add({ items, next: following }) {
    rows.append(...items.map((gap) =>
      h("li", h(".row", h("span.grow", when(gap.at)), h("span.badge", count(gap.count, "slot"))), h("p.hint", capital(gap.reason)))));
    next = following;
    earlier.hidden = next == null;
  }
  const reload = newestOnly(async () => {
    const newest = await page(null);
    fill(rows);
    add(newest);
    element.hidden = false;
  });
  element.hidden = true;
  return {
    element,
    update({ missed }) {
      if (missed !== known) reload();
      known = missed;
    },
  };
}
