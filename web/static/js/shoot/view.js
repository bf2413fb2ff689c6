import { get, newestOnly, post } from "../api.js";
import { hasPicture } from "../brackets.js";
import { notice, section } from "../controls.js";
import { fill, h, stylesheet } from "../dom.js";
import { on, status } from "../events.js";
import { clock } from "../format.js";
import { createDials } from "./dials.js";
import { inStops } from "./levels.js";
import { createMonitor } from "./monitor.js";
import { clipStop, createRange } from "./range.js";
import { createRelease } from "./release.js";
import { createRequest } from "./request.js";

await stylesheet("shoot");

// An older bracket is probably of another scene.
const SAME_SCENE_MS = 3600_000;
const RETRY_MS = 2000;

export async function mount(root, { signal }) {
  const options = await get("/options", {}, signal);
  const [range, remarks] = [createRange(signal), h(".remarks.optional")];
  let [plan, latest, measured, pictured] = [null, null, null, null];

  const replan = newestOnly(async () => {
    try {
      const offered = await post("/camera/plan?optional=true", request.value(), signal);
      if (!offered) return status?.camera.state === "ready" && setTimeout(replan, RETRY_MS);
      plan = offered;
      fill(remarks, plan.warnings.map((warning) => notice(warning, "warn")));
    } catch (error) {
      if (error.status !== 422) throw error;
      plan &&= { ...plan, steps: [] };
      fill(remarks, notice(error.message));
    }
    showSteps();
  });

  function showSteps() {
    const metered = latest?.request.evs === "auto" && !remarks.childElementCount ? latest.plan : [];
    range.setSteps(plan?.steps.length ? plan.steps : metered);
  }

  function onlevels(levels) {
    if (measured || !plan?.present.shutter_s) return;
    const absolute = Boolean(plan.present.f_number && plan.present.iso);
    range.setScene({ ...inStops(levels), origin: clipStop(plan.present), clipped: levels.clipped, absolute, from: "live view" });
  }

  const showResult = newestOnly(async (bracket) => {
    const { bring } = pictured;
    pictured.bring = false;
    await monitor.takeResult(bracket, bring);
  });

  const measureScene = newestOnly(async ({ id, report, created_at }) => {
    const reference = report.frames.find((frame) => frame.reference);
    if (!reference?.shutter_s || Date.now() - Date.parse(created_at) > SAME_SCENE_MS) return;
    measured = await get(`/brackets/${id}/histogram`, {}, signal);
    const absolute = report.cd_m2_per_unit !== null;
    range.setScene({ ...measured, origin: clipStop(reference), clipped: report.clipped_share, absolute, from: `the bracket of ${clock(created_at)}` });
  });

  /** Follow the newest bracket, but first let one that is being shot finish. */
  function take(bracket, live = true) {
    if (bracket.source !== "request" && bracket.source !== "listen") return;
    const same = bracket.id === latest?.id;
    if (same && Date.parse(bracket.updated_at) < Date.parse(latest.updated_at)) return;
    if (hasPicture(bracket) && bracket.id >= (pictured?.id ?? "")) showPicture(bracket, live);
    if (latest && !same && (bracket.id < latest.id ? bracket.state !== "capturing" : latest.state === "capturing" && bracket.state === "queued")) return;
    latest = bracket;
    if (live || bracket.state !== "failed") release.show(bracket);
    showSteps();
  }

  function showPicture(bracket, live) {
    const [version, fresh] = [bracket.outputs.map((file) => file.sha256).join(), bracket.id !== pictured?.id];
    if (!fresh && version === pictured.version) return;
    pictured = { id: bracket.id, version, bring: fresh ? live : pictured.bring };
    showResult(bracket);
    if (bracket.report) measureScene(bracket);
  }

  async function catchUp() {
    const pages = await Promise.all(["request", "listen"].map((source) => get("/brackets", { source, limit: 1 }, signal)));
    const [newest] = pages.flatMap((page) => page.items).sort((a, b) => b.id.localeCompare(a.id));
    if (newest) take(newest, newest.id === latest?.id);
  }

  const request = await createRequest(options.bracket, replan, signal);
  const monitor = createMonitor(onlevels, signal);
  const release = createRelease(async () => take(await post("/brackets", request.value())), signal);
  fill(root, h(".workspace",
    h(".canvas", monitor.toolbar, monitor.stage, range.element),
    h("aside.side.docked",
      section("Histogram", monitor.histogram),
      section("Camera", createDials(replan, signal)),
      section("Bracket", request.elements, remarks),
      release.element)));
  on("bracket", take, signal);
  on("resync", catchUp, signal);
  await catchUp();
}
