// What every page does. A template needs no more than to extend base.html.
import "./clicks.js";
import "./tables.js";
import { checkWhetherDeleted, isDeleted, isPoll } from "./requests.js";

const offline = document.getElementById("offline");

document.addEventListener("click", (event) => {
  if (event.target.closest("[data-print]")) print();
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key !== "/" || !search || event.target.matches("input, select, textarea")) return;
  event.preventDefault();
  search.focus();
});

document.addEventListener("htmx:beforeRequest", (event) => {
  if (isDeleted()) event.preventDefault();
});

document.addEventListener("htmx:beforeOnLoad", async (event) => {
  const { status, responseURL } = event.detail.xhr;
  const wasPoll = isPoll(event);
  if (new URL(responseURL).pathname === document.body.dataset.signIn) {
    event.preventDefault(); // The session has ended.
    return location.reload();
  }
  if (status === 404) await checkWhetherDeleted();
  if (wasPoll) offline.hidden = status < 400;
});

for (const failure of ["htmx:sendError", "htmx:timeout"]) {
  document.addEventListener(failure, (event) => {
    if (isPoll(event)) offline.hidden = false;
  });
}
