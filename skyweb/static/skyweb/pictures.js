// A frame's pictures. They are painted on canvases, which is quick enough to play them as a film.
import { colour } from "./plots.js";
import { QUANTITIES, withUnit } from "./units.js";

const $ = (id) => document.getElementById(id);
const NOT_SKY = 255;
// Matplotlib's inferno, which is perceptually uniform, at nine points.
const INFERNO = ["#000004", "#210c4a", "#57106e", "#8a226a", "#bc3754", "#e45a31", "#f98e09", "#f9cb35", "#fcffa4"];
const GREYS = ["#000000", "#ffffff"];
const BLUE_TO_WHITE = ["#123f8c", "#ffffff"];
const DIM_GREYS = ["#0b1119", "#4d535b"]; // Dark enough for every layer's arrows to stand out.
const HINT = $("readout").textContent;
let shown = null;
let pointer = null; // Shares of a picture's width and height.

// 256 RGBA pixels from the first of some CSS colours to the last.
function ramp(stops) {
  const context = new OffscreenCanvas(256, 1).getContext("2d", { willReadFrequently: true });
  const gradient = context.createLinearGradient(0, 0, 256, 0);
  stops.forEach((stop, index) => gradient.addColorStop(index / (stops.length - 1), stop));
  context.fillStyle = gradient;
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
}

const solid = (name) => ramp([colour(name), colour(name)])[0];

function paint(id, rows, pixelOf) {
  const canvas = $(id).querySelector("canvas"), image = new ImageData(rows[0].length, rows.length);
  new Uint32Array(image.data.buffer).set(rows.flat().map(pixelOf));
  Object.assign(canvas, { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function paintScaled(id, { values, range: [low, high], quantity = id }, stops) {
  const pixels = ramp(stops), unknown = solid("not-sky"), scale = 255 / (high - low || 1);
  paint(id, values, (value) => (value === null ? unknown : pixels[Math.round(Math.min(Math.max((value - low) * scale, 0), 255))]));
  const key = $(id).querySelector(".run-scale");
  if (!key) return;
  key.children[0].textContent = Math.round(low);
  key.children[1].style.background = `linear-gradient(to right, ${stops})`;
  key.children[2].textContent = `${Math.round(high)}\u00a0${QUANTITIES[quantity].unit}`;
}

function drawRaw(image) {
  if (image.url) $("image").querySelector("img").src = image.url;
  else paintScaled("image", image, INFERNO);
}

function arrow([x, y, dx, dy]) {
  const barb = (side) => `l${-0.35 * dx + side * dy} ${-0.35 * dy - side * dx}`;
  const tip = `${x + dx / 2} ${y + dy / 2}`;
  return `M${x - dx / 2} ${y - dy / 2}L${tip}${barb(0.2)}M${tip}${barb(-0.2)}`;
}

function drawMotion({ cleaned, mask, arrows, key, north_deg: north, sun }) {
  paintScaled("velocity", cleaned, DIM_GREYS);
  const width = mask[0].length, unit = width / 100, svg = $("velocity").querySelector("svg");
  const mark = (name, [x, y], inside) => `<g class="${name}" transform="translate(${x} ${y}) scale(${unit})">${inside}</g>`;
  const marks = arrows.map((own, index) => `<path class="run-arrows" stroke="var(--layer-${index + 1})" d="${own.map(arrow).join("")}"/>`);
  if (sun) marks.push(mark("run-sun", sun, `<circle r="3"/><text y="7.5">Sun</text>`));
  if (north !== null) {
    const needle = `<path transform="rotate(${north})" d="M0 -6.4l1.8 3.2h-3.6z"/>`;
    marks.push(mark("run-north", [92 * unit, 8 * unit], `<circle r="6.8"/>${needle}<text y="1.4">N</text>`));
  }
  svg.setAttribute("viewBox", `0 0 ${width} ${mask.length}`);
  svg.innerHTML = marks.join("");

  $("speed-key").style.width = `${key ? (100 * key.length_px) / width : 0}%`;
  $("speed-key").setAttribute("viewBox", "0 -2.5 10 5");
  $("speed-key").innerHTML = key ? `<path class="run-arrows" stroke="currentColor" d="${arrow([5, 0, 10, 0])}"/>` : "";
  $("speed-key-text").textContent = key ? `${key.speed} ${QUANTITIES.speed.unit}` : "No motion is known in this frame.";
}

// `frame` has `image` and `layers`, either of which may be null.
export function drawPictures(frame) {
  const { image, layers } = (shown = frame);
  $("pictures").hidden = !image && !layers;
  for (const figure of $("pictures").querySelectorAll("figure")) figure.hidden = !(figure.id === "image" ? image : layers);
  if (image) drawRaw(image);
  if (layers) {
    paintScaled("cleaned", layers.cleaned, layers.cleaned.quantity === "opacity" ? BLUE_TO_WHITE : INFERNO);
    paintScaled("probability", layers.probability, GREYS);
    const classes = ["clear", "layer-1", "layer-2", "layer-3"].map(solid), masked = solid("not-sky");
    paint("layers", layers.mask, (value) => classes[value] ?? masked);
    drawMotion(layers);
  }
  describePixel();
}

function describePixel() {
  if (!pointer) return void ($("readout").textContent = HINT);
  const { image, layers } = shown;
  const pick = (list, share) => list[Math.min(Math.max(Math.floor(share * list.length), 0), list.length - 1)];
  const at = (rows) => (rows ? pick(pick(rows, pointer.y), pointer.x) : null);
  const grids = {
    image: image?.values, [layers?.cleaned.quantity]: layers?.cleaned.values, probability: layers?.probability.values,
    height: layers?.height, direction: layers?.direction, speed: layers?.speed,
  };
  const parts = Object.entries(grids).filter(([, rows]) => at(rows) !== null)
    .map(([quantity, rows]) => `${QUANTITIES[quantity].name} ${withUnit(quantity, at(rows))}`);
  const layer = at(layers?.mask);
  if (layer !== null) parts.unshift({ 0: "Clear sky", [NOT_SKY]: "Masked: the Sun, ground or an obstruction" }[layer] ?? (layers.arrows.length ? `Layer ${layer}` : "Small cloud"));
  $("readout").textContent = parts.join(" · ");
}

for (const picture of $("pictures").querySelectorAll(".run-canvas")) {
  const point = ({ clientX, clientY }) => {
    const { left, top, width, height } = picture.getBoundingClientRect();
    pointer = { x: (clientX - left) / width, y: (clientY - top) / height };
    describePixel();
  };
  picture.addEventListener("pointermove", point);
  picture.addEventListener("pointerdown", point);
  picture.addEventListener("mouseleave", () => { pointer = null; describePixel(); });
}
