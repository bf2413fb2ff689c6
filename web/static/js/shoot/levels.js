// What a live-view frame says about exposure: its histogram, and where it clips.

const CLIPPED = 253;
const BLACK = 3;
const scratch = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

export function pixelsOf(image) {
  const scale = Math.min(1, 640 / image.naturalWidth);
  const [width, height] = [image.naturalWidth, image.naturalHeight].map((n) => Math.max(1, Math.round(n * scale)));
  Object.assign(scratch.canvas, { width, height });
  // Averaging would hide small highlights.
  scratch.imageSmoothingEnabled = false;
  scratch.drawImage(image, 0, 0, width, height);
  return scratch.getImageData(0, 0, width, height);
}

/** Counts of each code in red, green and blue, and the shares that are clipped or black. */
export function measure({ data }) {
  const [red, green, blue] = [0, 1, 2].map(() => new Uint32Array(256));
  let [clipped, black] = [0, 0];
  for (let i = 0; i < data.length; i += 4) {
    red[data[i]]++;
    green[data[i + 1]]++;
    blue[data[i + 2]]++;
    const top = Math.max(data[i], data[i + 1], data[i + 2]);
    if (top >= CLIPPED) clipped++;
    else if (top <= BLACK) black++;
  }
  const total = data.length / 4;
  return { channels: [red, green, blue], total, clipped: clipped / total, black: black / total };
}

/** Paint stripes over what is clipped, and blue over what is black. It uses up `pixels`. */
export function drawClipping(canvas, pixels) {
  const { data, width, height } = pixels;
  for (let i = 0, n = 0; i < data.length; i += 4, n++) {
    const top = Math.max(data[i], data[i + 1], data[i + 2]);
    const high = top >= CLIPPED;
    data[i] = high ? 255 : 40;
    data[i + 1] = high ? 45 : 110;
    data[i + 2] = high ? 35 : 255;
    data[i + 3] = high ? ((n % width) + Math.floor(n / width)) % 6 < 4 ? 255 : 90 : top <= BLACK ? 170 : 0;
  }
  Object.assign(canvas, { width, height }).getContext("2d").putImageData(pixels, 0, 0);
}

export function drawHistogram(canvas, { channels }) {
  const [pen, { width, height }] = [canvas.getContext("2d"), canvas];
  const tallest = Math.max(1, ...channels.map((counts) => Math.max(...counts.subarray(BLACK + 1, CLIPPED))));
  pen.clearRect(0, 0, width, height);
  pen.globalCompositeOperation = "lighter";
  channels.forEach((counts, index) => {
    pen.fillStyle = ["#8c2420", "#14752c", "#103085"][index];
    pen.beginPath();
    pen.moveTo(0, height);
    counts.forEach((n, code) => pen.lineTo((code * width) / 255, height * (1 - 0.95 * Math.sqrt(n / tallest))));
    pen.lineTo(width, height);
    pen.fill();
  });
}

/** The green channel in the API's form of a histogram, taking the frame to be sRGB. */
export function inStops({ channels: [, green], total }) {
  const [first, step] = [-10, 0.5];
  const shares = new Array(-first / step).fill(0);
  for (let code = BLACK + 1; code < CLIPPED; code++) {
    const light = code <= 10 ? code / 255 / 12.92 : ((code / 255 + 0.055) / 1.055) ** 2.4;
    shares[Math.floor((Math.log2(light) - first) / step)] += green[code] / total;
  }
  return { first_stop: first, step_stops: step, shares };
}
