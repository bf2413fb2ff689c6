// Files that are dropped anywhere on the page, or chosen, become one bracket.

import { ApiError, get, url } from "./api.js";
import { button } from "./controls.js";
import { fill, h } from "./dom.js";
import { bytes, count } from "./format.js";
import { icon } from "./icons.js";
import { go } from "./router.js";

const NO_FRAME = /^\.|^(thumbs\.db|desktop\.ini)$|\.(xmp|pp3|dop|thm|aae|txt|json)$/i;
const JPEG = /\.jpe?g$/i;
const stem = (file) => file.name.replace(/\.[^.]*$/, "").toLowerCase();

export function uploadButton(attributes = {}) {
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange() {
    upload([...input.files]);
    input.value = "";
  } });
  return [button([icon("upload"), "Add files"], () => input.click(), attributes), input];
}

export function acceptDrops() {
  const veil = h(".veil", { hidden: true }, h("p", "Drop the files of one bracket to process them"));
  const holdsFiles = (event) => event.dataTransfer?.types.includes("Files");
  document.body.append(veil);
  // A picture of the page's own counts as a file too.
  addEventListener("dragstart", (event) => event.target.matches?.("img") && event.preventDefault());
  addEventListener("dragover", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    veil.hidden = false;
  });
  veil.addEventListener("dragleave", () => (veil.hidden = true));
  addEventListener("drop", async (event) => {
    veil.hidden = true;
    if (!holdsFiles(event)) return;
    event.preventDefault();
    upload((await Promise.all([...event.dataTransfer.items].map(filesOf))).flat());
  });
}

async function filesOf(item) {
  const entry = item.webkitGetAsEntry();
  if (!entry?.isDirectory) return item.getAsFile() ?? [];
  const [reader, entries] = [entry.createReader(), []];
  for (let more; (more = await new Promise((...ends) => reader.readEntries(...ends))).length; ) entries.push(...more);
  return Promise.all(entries.filter((e) => e.isFile).map((e) => new Promise((...ends) => e.file(...ends))));
}

/** Without sidecars, and without the JPEG of a RAW+JPEG pair. */
function framesAmong(files) {
  const pictures = files.filter((file) => !NO_FRAME.test(file.name));
  const raws = new Set(pictures.filter((file) => !JPEG.test(file.name)).map(stem));
  return pictures.filter((file) => !(JPEG.test(file.name) && raws.has(stem(file))))
    .sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}

async function upload(files) {
  const [frames, { limits }] = [framesAmong(files), await get("/options")];
  const size = frames.reduce((sum, file) => sum + file.size, 0);
  if (!frames.length) throw new ApiError("there is no picture among these files; give RAW, JPEG, PNG or TIFF frames");
  if (frames.length > limits.frames || size > limits.upload_bytes) {
    const most = `${limits.frames} files and ${bytes(limits.upload_bytes)}`;
    throw new ApiError(`${count(frames.length, "file")} of ${bytes(size)} are past the limit of ${most}; give one bracket at a time`);
  }
  const form = new FormData();
  form.append("request", JSON.stringify({ name: frames[0].name.replace(/\.[^.]*$/, "").replace(/\p{C}/gu, " ").slice(0, 100) }));
  for (const file of frames) form.append("frames", file);
  const bar = h("progress", { "aria-label": "Upload" });
  const card = fill(h(".notice.warn.sending"), h("p", `Sending ${count(frames.length, "file")}, ${bytes(size)}`), bar);
  document.getElementById("toasts").prepend(card);
  const bracket = await send(form, (share) => (bar.value = share)).finally(() => card.remove());
  go("develop", bracket.id);
}

// fetch() does not tell how far an upload has got.
function send(form, onprogress) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    call.responseType = "json";
    call.upload.onprogress = (event) => onprogress(event.loaded / event.total);
    call.onloadend = () => {
      if (call.status === 202) resolve(call.response);
      else reject(new ApiError(call.response?.detail ?? "the upload broke off; send it again", call.status));
    };
    call.open("POST", url("/uploads"));
    call.send(form);
  });
}
