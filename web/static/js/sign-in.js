// Trades the token for a cookie that scripts cannot read. The address /#token=… does it untyped.

const refusal = document.getElementById("refusal");

async function signIn(token) {
  const headers = { authorization: `Bearer ${token.replace(/[^!-~]/g, "")}` };
  const answer = await fetch("/api/v1/session", { method: "POST", headers }).catch(() => null);
  if (answer?.ok) {
    localStorage.setItem("signed-in", "yes");
    location.reload();
  } else {
    refusal.textContent = answer ? "That is not this daemon's token." : "The daemon does not answer.";
  }
}

document.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(document.getElementById("token").value);
});

function followAddress() {
  if (!location.hash.startsWith("#token=")) return;
  const token = location.hash.slice("#token=".length);
  history.replaceState(null, "", "/");
  signIn(token);
}

addEventListener("hashchange", followAddress);
followAddress();
