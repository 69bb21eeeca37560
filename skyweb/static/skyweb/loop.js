// The live page's loop and its slow parts. They follow #results, which renews itself.

const $ = (id) => document.getElementById(id);
const FRAME_MS = 200;
const HOLD_FRAMES = 6; // The newest frame stays for this long before the loop starts again.
const TODAY_MS = 30_000;

let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
let place = 0;
let today = { url: null, ms: 0 };

async function show() {
  const frames = [...$("loop-frames").content.children];
  $("below").hidden = !$("results").dataset.today;
  $("loop-play").textContent = playing ? "Pause" : "Play";
  if (!frames.length || document.hidden) return;
  place = playing ? (place + 1) % (frames.length + HOLD_FRAMES) : frames.length - 1;
  const frame = frames[Math.min(place, frames.length - 1)];
  const next = Object.assign(new Image(), { src: frame.dataset.src });
  await next.decode(); // So that the picture never blinks.
  $("loop").src = next.src;
  $("loop-time").textContent = frame.textContent;
}

function renewToday() {
  const url = $("results").dataset.today;
  if (!url || (url === today.url && Date.now() - today.ms < TODAY_MS)) return;
  today = { url, ms: Date.now() };
  htmx.ajax("GET", url, "#today");
}

async function tick() {
  renewToday();
  await show().catch(() => {}); // A frame may have been dropped meanwhile.
  setTimeout(tick, FRAME_MS);
}

$("loop-play").addEventListener("click", () => { playing = !playing; });
tick();
