import { stylesheet } from "../dom.js";
import { mountDetail } from "./detail.js";
import { mountGrid } from "./grid.js";

await stylesheet("library");

export function mount(root, { params: [id], signal }) {
  return id ? mountDetail(root, id, signal) : mountGrid(root, signal);
}
