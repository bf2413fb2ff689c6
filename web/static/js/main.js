import { ApiError } from "./api.js";
import { toast } from "./controls.js";
import { shortcuts } from "./dom.js";
import { connect } from "./events.js";
import { go, startRouter, VIEWS } from "./router.js";
import { startVitals } from "./vitals.js";

// A view need not catch a refusal, nor the end of a call that it left behind.
addEventListener("unhandledrejection", (event) => {
  if (event.reason instanceof ApiError) toast(event.reason.message, "bad");
  if (event.reason instanceof ApiError || event.reason?.name === "AbortError") event.preventDefault();
});

shortcuts(Object.fromEntries(VIEWS.map((name, index) => [index + 1, () => go(name)])));
startVitals();
connect();
startRouter();
