// A site's page: draws the figures that #status names, which renews itself.
import { draw } from "./plots.js";
import { fetchJson, serial } from "./requests.js";
import { ShadowPlayer } from "./shadows.js";

const $ = (id) => document.getElementById(id);
const PLOTS = ["power", "heights", "baseline", "record"];

let figures = {};
let shownMs = 0; // The plan's minute.
let fetched = {}; // The address and the block of `figures`.

const player = new ShadowPlayer($("plan"), $("moment-slider"), $("play"), showMoment);

function showMoment(ms, minutes, hasShadows) {
  const when = minutes > 0 ? `Forecast, in ${minutes} min` : minutes < 0 ? `${-minutes} min before` : "At issue";
  const text = `${when} · ${new Date(ms).toISOString().slice(11, 16)} UTC${hasShadows ? "" : " · no shadows known"}`;
  $("moment").textContent = text;
  $("moment").classList.toggle("is-forecast", minutes > 0);
  $("moment-slider").setAttribute("aria-valuetext", text);
  shownMs = ms;
  markPower();
}

// A line that lies over the plot, so that moving it redraws nothing.
function markPower() {
  const area = $("power").querySelector(".nsewdrag")?.getBoundingClientRect();
  $("cursor").hidden = !area?.width;
  if (!area?.width) return;
  const [from, to] = figures.power.layout.xaxis.range.map((text) => Date.parse(`${text.replace(" ", "T")}Z`));
  const box = $("power").getBoundingClientRect();
  const left = area.left - box.left + ((shownMs - from) / (to - from)) * area.width;
  Object.assign($("cursor").style, { left: `${left}px`, top: `${area.top - box.top}px`, height: `${area.height}px` });
}

function listBlocks() {
  const select = $("block"), chosen = select.value;
  const names = figures.plan?.data.find((trace) => trace.customdata)?.customdata ?? [];
  if (JSON.stringify(names) === select.dataset.names) return; // Or an open list would close.
  select.dataset.names = JSON.stringify(names);
  select.replaceChildren(select.options[0], ...names.map((name) => new Option(name, name)));
  select.value = names.includes(chosen) ? chosen : "total";
}

async function drawAll() {
  const has = (name) => (name === "frames" ? figures.plan?.frames : figures[name]?.data)?.length > 0;
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !has(part.dataset.needs);
  listBlocks();
  await Promise.all(PLOTS.filter(has).map((name) => draw($(name), figures[name])));
  if (has("plan")) await player.take(figures.plan, Date.parse(`${$("status").dataset.time}Z`));
  listen("plan", "plotly_click", ({ points: [{ customdata }] }) => customdata && chooseBlock(customdata));
  listen("record", "plotly_click", ({ points: [{ x }] }) => chooseMinute(x));
  listen("power", "plotly_afterplot", markPower);
}

// A plot takes listeners only once it has been drawn.
function listen(name, event, handle) {
  $(name).removeAllListeners?.(event);
  $(name).on?.(event, handle);
}

function chooseBlock(name) {
  $("block").value = $("block").value === name ? "total" : name;
  refresh();
}

// Plotly leaves out the time of a midnight.
function chooseMinute(text) {
  $("time").value = `${text} 00:00`.replace(" ", "T").slice(0, 16);
  $("choice").requestSubmit();
}

const refresh = serial(async () => {
  const wanted = { address: $("status").dataset.figures, block: $("block").value };
  const isSameMinute = wanted.address === fetched.address;
  if (isSameMinute && wanted.block === fetched.block) return;
  const url = new URL(wanted.address, location);
  url.searchParams.set("block", wanted.block);
  if (isSameMinute) url.pathname = $("site").dataset.power;
  figures = { ...(isSameMinute && figures), ...(await fetchJson(url)) };
  fetched = wanted;
  if (document.activeElement !== $("time")) $("time").value = $("status").dataset.time;
  await drawAll();
  if ($("block").value !== wanted.block) refresh(); // The block has gone.
  $("site").dataset.shown = $("status").dataset.time;
});

$("block").addEventListener("change", refresh);
document.addEventListener("htmx:afterSettle", refresh);
addEventListener("themechange", () => fetched.address && drawAll());
refresh();
