// A click counts once: it is neither lost to a refresh, nor doubled by a hasty hand.
import { isPoll } from "./requests.js";

const CONTROLS = "a, button, input, label, select, summary";
const LONGEST_PRESS_MS = 15_000; // In case a release is never reported.
const AFTER_PRESS_MS = 300; // A tap's click comes after its release.
const RESEND_MS = 5000; // By then the reader may have stopped the load. The server acts only once anyway.

// A browser drops a click whose control is replaced or moved between the press and the release.
// So a poll's reply is left unused meanwhile, and the next one brings the page up to date.
let pressedUntil = 0;

function press({ target }) {
  if (target.closest?.(CONTROLS)) pressedUntil = performance.now() + LONGEST_PRESS_MS;
}

function release() {
  pressedUntil = Math.min(pressedUntil, performance.now() + AFTER_PRESS_MS);
}

addEventListener("pointerdown", press, true);
addEventListener("keydown", (event) => event.key === " " && press(event), true);
for (const type of ["pointerup", "pointercancel", "keyup", "contextmenu"]) addEventListener(type, release, true);
addEventListener("blur", release);

document.addEventListener("htmx:beforeSwap", (event) => {
  if (isPoll(event) && performance.now() < pressedUntil) event.preventDefault();
});

const isPost = (form) => form?.getAttribute("method")?.toLowerCase() === "post";

// The second click of a double click may land on the next page, where another button is in that place.
addEventListener("click", (event) => {
  const button = event.target.closest?.("button, input");
  if (event.detail > 1 && button?.type === "submit" && isPost(button.form)) event.preventDefault();
}, true);

// Sending a form again abandons the first reply, which may hold what is shown only once.
let sentAt = new WeakMap();

addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || !isPost(form)) return;
  if (performance.now() - sentAt.get(form) < RESEND_MS) event.preventDefault();
  else sentAt.set(form, performance.now());
});
addEventListener("pageshow", () => { sentAt = new WeakMap(); });
