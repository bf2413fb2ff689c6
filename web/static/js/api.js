// Calls to the public API. A refusal becomes an ApiError that carries the daemon's own words.

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** The address of a route under /api/v1. Null and undefined leave a parameter out. */
export function url(route, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return `/api/v1${route}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

/** The Response of a call that succeeded. */
export async function request(method, route, { body, query, signal } = {}) {
  const options = { method, signal };
  if (body !== undefined) {
    options.body = JSON.stringify(body);
    options.headers = { "content-type": "application/json" };
  }
  const response = await fetch(url(route, query), options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new ApiError("the daemon does not answer; check that it runs, and the network", 0);
  });
  if (response.status === 401) location.reload();
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new ApiError(answer.detail ?? `the daemon answered ${response.status}`, response.status);
}

async function json(method, route, options) {
  const response = await request(method, route, options);
  return response.status === 204 ? null : response.json();
}

export const get = (route, query, signal) => json("GET", route, { query, signal });
export const post = (route, body, signal) => json("POST", route, { body, signal });
export const put = (route, body, signal) => json("PUT", route, { body, signal });
export const patch = (route, body, signal) => json("PATCH", route, { body, signal });
export const remove = (route, signal) => json("DELETE", route, { signal });

/** Wrap an async task so that one runs at a time and, of those that wait, only the newest. */
export function newestOnly(task) {
  let running = false;
  let waiting = null;
  return async (...values) => {
    waiting = values;
    if (running) return;
    running = true;
    while (waiting) {
      const next = waiting;
      waiting = null;
      await task(...next).catch(reportLater);
    }
    running = false;
  };
}

function reportLater(error) {
  Promise.reject(error);
}

/** Show a picture from the API in an <img>. `onswap()` runs as it takes the old one's place. */
export async function showIn(image, response, onswap) {
  const next = Object.assign(new Image(), { src: URL.createObjectURL(await response.blob()) });
  await next.decode().catch(() => {});
  const earlier = image.src;
  image.src = next.src;
  onswap?.();
  await image.decode().catch(() => {});
  if (earlier.startsWith("blob:")) URL.revokeObjectURL(earlier);
}
