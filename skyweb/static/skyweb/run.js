// The run page: keeps the timeline up with the run, and shows the frame that is chosen.
import { Labeller } from "./labels.js";
import { drawPictures } from "./pictures.js";
import { fetchJson, serial } from "./requests.js";
import { Timeline } from "./timeline.js";

const PLAY_FRAME_MS = 200; // Slow enough to follow a cloud, and for browsers' limit on changes of address.

const $ = (id) => document.getElementById(id);
const iso = (ms) => new Date(ms).toISOString();
const urls = $("results").dataset;
const slider = $("frame-slider");
let times = [];
let playing = null; // A token for the loop that is playing.
// The time asked for, in Unix milliseconds. While there is none, the page follows the newest frame.
let chosen = Date.parse(new URLSearchParams(location.search).get("time")) || null;

function currentIndex() {
  const index = chosen === null ? -1 : times.findIndex((ms) => ms >= chosen);
  return index < 0 ? times.length - 1 : index;
}

function showPosition() {
  const index = currentIndex();
  slider.value = index;
  slider.setAttribute("aria-valuetext", `${iso(times[index]).slice(11, 19)} UTC`);
  $("frame-position").textContent = `Frame ${index + 1} of ${times.length}`;
  $("follow").setAttribute("aria-pressed", chosen === null);
  labeller.describe();
  timeline.mark(times[index], labeller.rangeStart);
}

const showFrame = serial(async () => {
  const time = times[currentIndex()];
  if (iso(time) === urls.shown) return;
  const frame = await fetchJson(`${urls.frame}?time=${iso(time)}`);
  drawPictures(frame);
  for (const part of ["summary", "evidence", "nowcast"]) $(`frame-${part}`).innerHTML = frame[`${part}_html`];
  urls.shown = iso(time);
});

// A null `index` follows the newest frame.
function choose(index) {
  chosen = index === null ? null : times[Math.min(Math.max(index, 0), times.length - 1)];
  showPosition();
  return showFrame();
}

// Only when a move ends: browsers limit how often the address may change.
function settleOn(index) {
  const shown = choose(index);
  history.replaceState(null, "", chosen === null ? location.pathname : `?time=${iso(chosen)}`);
  return shown;
}

function pause() {
  playing = null;
  $("play").textContent = "Play";
}

function jumpTo(index) {
  pause();
  settleOn(index);
}

function step(frames) {
  jumpTo(currentIndex() + frames);
}

async function togglePlay() {
  if (playing) return pause();
  const token = (playing = Symbol());
  $("play").textContent = "Pause";
  for (let index = (currentIndex() + 1) % times.length; playing === token; index += 1) {
    const [ok] = await Promise.all([settleOn(index), new Promise((done) => setTimeout(done, PLAY_FRAME_MS))]);
    if (playing === token && (!ok || index >= times.length - 1)) pause();
  }
}

const refresh = serial(async () => {
  const [found, labels] = await Promise.all([
    timeline.fetch(`${urls.timeline}?horizon_s=${$("horizon").value}`),
    times.length ? null : fetchJson(urls.labels),
  ]);
  if (!found.length) return;
  if (labels) labeller.take(labels);
  times = found;
  slider.max = times.length - 1;
  $("loading")?.remove();
  $("results").hidden = false;
  showPosition();
  const [isShown] = await Promise.all([showFrame(), timeline.draw()]);
  if (!isShown) throw new Error("The page is not up to date.");
});

const timeline = new Timeline($("timeline"), $("cursor"), refresh);
const labeller = new Labeller(urls.labels, urls.csrf, {
  currentTime: () => times[currentIndex()],
  step,
  redraw: () => { showPosition(); refresh(); },
});

timeline.onClick((clicked) => {
  const distance = (index) => Math.abs(times[index] - clicked);
  jumpTo(times.reduce((best, _, index) => (distance(index) < distance(best) ? index : best), 0));
});
slider.addEventListener("input", () => { pause(); choose(slider.valueAsNumber); });
slider.addEventListener("change", () => settleOn(slider.valueAsNumber));
$("previous").addEventListener("click", () => step(-1));
$("next").addEventListener("click", () => step(1));
$("play").addEventListener("click", togglePlay);
$("follow").addEventListener("click", () => jumpTo(chosen === null ? currentIndex() : null));
$("horizon").addEventListener("change", refresh);
document.addEventListener("keydown", (event) => {
  if (event.key !== " " || !times.length || event.target.matches("button, select, summary")) return;
  event.preventDefault();
  togglePlay();
});
document.body.addEventListener("htmx:afterSettle", () => {
  if (Number($("progress").dataset.done) > times.length || !$("unanswered").hidden) refresh();
});
refresh();
