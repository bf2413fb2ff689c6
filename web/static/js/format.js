// Values as photographers write them.

const round = (value, digits) => String(Number(value.toPrecision(digits)));

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const shutter = (s) => (s < 0.29 ? `1/${Math.round(1 / s)}` : `${round(s, 3)}″`);
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
export const clock = (time) => new Date(time).toLocaleTimeString([], { timeStyle: "medium" });
export const percent = (share) => `${share >= 0.0995 ? Math.round(share * 100) : Number((share * 100).toFixed(share < 0.001 ? 2 : 1))} %`;
export const baseName = (path) => path.split("/").pop();

export function signed(value, decimals = 1) {
  const size = Number(Math.abs(value).toFixed(decimals));
  return size ? `${value < 0 ? "−" : "+"}${size}` : "0";
}

export function figure(value, digits = 3) {
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

export function exposure({ shutter_s, f_number, iso }) {
  const parts = [shutter_s && shutter(shutter_s), f_number && `f/${round(f_number, 2)}`, iso && `ISO ${iso}`];
  return parts.filter(Boolean).join(" · ");
}

export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(size, 1)) / 3));
  return `${round(size / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 59.5) return `${round(seconds, 2)} s`;
  const whole = Math.round(seconds);
  const parts = [[whole / 86400, "d"], [(whole / 3600) % 24, "h"], [(whole / 60) % 60, "min"], [whole % 60, "s"]];
  const first = parts.findIndex(([n]) => n >= 1);
  return parts.slice(first, first + 2).filter(([n]) => n >= 1).map(([n, unit]) => `${Math.floor(n)} ${unit}`).join(" ");
}
