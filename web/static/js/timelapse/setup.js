// The form for a new timelapse. The daemon estimates it as it is typed.

import { get, newestOnly, post } from "../api.js";
import { check, facts, field, notice, section, select } from "../controls.js";
import { fill, h } from "../dom.js";
import { bytes, duration, when } from "../format.js";
import { form, more, named, refusal, refusalsIn, textField, values } from "../forms.js";
import { liveView } from "../live.js";
import { go } from "../router.js";
import { isActive } from "./run.js";

const TYPING_MS = 250;
const ENDS = [["count", "After a count"], ["until", "At a time"], ["never", "When stopped"]];
const SUN_TIMES = ["dawn", "sunrise", "sunrise+1h", "noon", "sunset-1h", "sunset", "dusk"];
const WINDOWS = ["sunrise..sunset", "sunset-1h..sunrise+1h", "dusk..dawn", "08:00..18:00"];

export async function setupView(others, signal) {
  const presets = Object.keys((await get("/presets", {}, signal)).items);
  const [figures, warnings, summary, refused] = [h("dl.estimate"), h(".form"), h(".plan"), refusal()];
  const start = async (given) => go("timelapse", (await post("/timelapses", requestFrom(given))).id);
  const busy = others.find(isActive);
  const element = form(start,
    section("Schedule", scheduleFields()),
    section("Exposure", exposureFields(presets)),
    section("Clip", clipFields()),
    h(".launch",
      busy && h("p.hint", h("a", { href: `#/timelapse/${busy.id}` }, busy.name || "Another timelapse"), ` is ${busy.state}.`),
      warnings, refused, figures, h("button.primary", "Start the timelapse")));
  element.classList.add("setup");

  const estimate = newestOnly(async () => {
    let found = null;
    await refusalsIn(refused, async () => (found = await post("/timelapses/estimate", requestFrom(values(element)), signal)));
    fill(figures, headline(found));
    fill(warnings, found?.warnings.map((warning) => notice(warning, "warn")));
    fill(summary, found && details(found));
  });
  let timer = null;
  element.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => !signal.aborted && estimate(), TYPING_MS);
  });
  // A field that is being typed in must not start a run of weeks.
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches("input")) return;
    event.preventDefault();
    estimate();
  });
  estimate();
  return { canvas: [framing(signal), summary], side: element };
}

function requestFrom({ ending, ...fields }) {
  if (fields.cron) delete fields.interval_s;
  return fields;
}

function framing(signal) {
  const [image, message] = [h("img", { alt: "Live view", hidden: true }), h(".empty", "Waiting for live view…")];
  liveView(image, signal, {
    onframe: () => ([image.hidden, message.hidden] = [false, true]),
    onerror: (error) => fill(message, notice(error.message, "warn")),
  });
  return h(".stage", image, message);
}

function scheduleFields() {
  const count = textField("Frames", "count", { value: "300", inputmode: "numeric", required: true });
  const until = textField("Until", "until", { placeholder: "sunrise+1h", list: "sun-times", required: true });
  function end(kind) {
    for (const [name, part] of Object.entries({ count, until })) part.hidden = part.querySelector("input").disabled = name !== kind;
  }
  end("count");
  const suggestions = (id, list) => h("datalist", { id }, list.map((value) => h("option", { value })));
  return [
    h(".columns",
      textField("Interval", "interval_s", { value: "10 s" }),
      textField("Start", "start", { placeholder: "Now", list: "sun-times" })),
    h(".columns", field("End", named("ending", select(ENDS, "count", end))), count, until),
    h("p.hint", "A time is 21:30, +2h, 2027-06-21 21:30 or sunset-30min."),
    more("Daily windows and sun times",
      textField("Shoot only within", "windows", { placeholder: "sunset-1h..sunrise+1h", list: "windows" }, "Separate several by commas."),
      h(".columns",
        textField("Latitude", "latitude", { placeholder: "From the config" }),
        textField("Longitude", "longitude", { placeholder: "From the config" })),
      textField("Time zone", "timezone", { placeholder: "The daemon's", list: "zones" }),
      textField("Cron, in place of the interval", "cron", { placeholder: "*/10 6-20 * * mon-fri" })),
    suggestions("sun-times", SUN_TIMES), suggestions("windows", WINDOWS), suggestions("zones", Intl.supportedValuesOf("timeZone")),
  ];
}

function exposureFields(presets) {
  const limits = h(".columns",
    textField("Longest shutter", "ramp.max_shutter_s", { placeholder: "30 s" }),
    textField("Highest ISO", "ramp.max_iso", { placeholder: "3200" }),
    textField("Open up to", "ramp.min_f_number", { placeholder: "Fixed" }));
  function ramp(enabled) {
    for (const input of limits.querySelectorAll("input")) input.disabled = !enabled;
    limits.hidden = !enabled;
  }
  return [
    h(".columns",
      field("Preset", named("bracket.preset", select([["", "None"], ...presets], ""))),
      textField("Bracket, EV", "bracket.evs", { placeholder: "As configured" })),
    named("ramp.enabled", check("Ramp: follow the light", true, ramp)),
    limits,
  ];
}

function clipFields() {
  return [
    textField("Name", "name", { placeholder: "Optional", maxlength: 100 }),
    h(".columns",
      textField("Frames a second", "fps", { placeholder: "25", inputmode: "decimal" }),
      field("Process", named("processing", select([["live", "As it runs"], ["after", "After the run"]], "live")))),
    named("steady", check("Remove flicker and steady the tones", true)),
  ];
}

function headline(estimate) {
  const { duration_s, needed_bytes, clip_s, slots_per_day, bracket_bytes, fps, disk_fits } = estimate ?? {};
  const endless = estimate && estimate.slots == null;
  const rows = endless
    ? [["Duration", "No end"], ["Disk a day", bytes(slots_per_day * bracket_bytes)], ["Clip a day", duration(slots_per_day / fps)]]
    : [["Duration", estimate && duration(duration_s)], ["Disk", estimate && bytes(needed_bytes)], ["Clip", estimate && duration(clip_s)]];
  return rows.map(([name, value], index) =>
    h("div", h("dt", name), h(index === 1 && disk_fits === false ? "dd.bad" : "dd", value ?? "–")));
}

function details({ starts_at, ends_at, slots, bracket_s, bracket_bytes, free_bytes, disk_lasts_s, measured }) {
  const about = measured ? "" : "about ";
  return [
    facts([["First frame", starts_at && when(starts_at)], ["Last frame", ends_at && when(ends_at)], ["Frames", slots?.toLocaleString("en")]]),
    facts([
      ["Each bracket", `${about}${duration(bracket_s)} and ${bytes(bracket_bytes)}`],
      ["Free disk", bytes(free_bytes)],
      ["Full after", disk_lasts_s && duration(disk_lasts_s)],
    ]),
    !measured && h("p.hint", "Sizes and times are guesses until this camera has shot a bracket."),
  ];
}
