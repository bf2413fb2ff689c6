import { ApiError } from "./api.js";
import { toast } from "./controls.js";
import { shortcuts } from "./dom.js";
import { connect } from "./events.js";
import { showHelp } from "./help.js";
import { go, startRouter, VIEWS } from "./router.js";
import { acceptDrops } from "./upload.js";
import { startVitals } from "./vitals.js";

// A view need not catch a refusal, nor the end of a call that it left behind.
addEventListener("unhandledrejection", (event) => {
  if (event.reason instanceof ApiError) toast(event.reason.message, "bad");
  if (event.reason instanceof ApiError || event.reason?.name === "AbortError") event.preventDefault();
});

shortcuts(Object.fromEntries(VIEWS.map((name, index) => [index + 1, () => go(name)])));
shortcuts({ "?": showHelp });
document.getElementById("help").addEventListener("click", showHelp);
acceptDrops();
startVitals();
connect();
startRouter();
