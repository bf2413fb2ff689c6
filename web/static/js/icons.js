import { svg } from "./dom.js";

const PATHS = {
  shoot: "M3 8h4l2-3h6l2 3h4v11H3zM12 10a3.2 3.2 0 1 0 .01 0",
  library: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  develop: "M4 7h16M4 12h16M4 17h16M9 5v4M16 10v4M7 15v4",
  timelapse: "M12 3.5a8.5 8.5 0 1 0 .01 0M12 7.5V12l3 2",
  optics: "M12 3.5a8.5 8.5 0 1 0 .01 0M12 8l3.5 2v4L12 16l-3.5-2v-4zM12 8 8 4.5M15.5 14l4 1.5M8.5 14l-1 5",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  upload: "M12 16V5M7 9l5-5 5 5M5 20h14",
  previous: "M14 6l-6 6 6 6",
  next: "M10 6l6 6-6 6",
  play: "M8 5l11 7-11 7z",
  pause: "M8 5v14M16 5v14",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
};

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: PATHS[name] }));
