// Plays the frames of a site's plan, with the page's own button and slider in place of Plotly's.
import { draw } from "./plots.js";

const MINUTE_MS = 60_000;
const HOLD_FRAMES = 3; // The minute of issue stays for this long, which parts the past from the forecast.
const BESIDE_PLAN_PX = 125; // The axis and the colour bar.
const BELOW_PLAN_PX = 56;
const TALLEST_PX = 640;
const NARROW_PX = 480; // Under this, the colour bar and the axes' titles give way to the plan.
const LABEL_EMS = 4.4; // The width of a block's label.
const SMALLEST_FONT_PX = 8;

// Labels that would be too small to read appear only under the pointer.
function fitLabels(trace, blockPx) {
  const size = Math.min(blockPx / LABEL_EMS, trace.textfont.size);
  return size < SMALLEST_FONT_PX ? { ...trace, mode: "markers" } : { ...trace, textfont: { ...trace.textfont, size } };
}

export class ShadowPlayer {
  #frames = [];
  #issue = 0; // The index of the minute of issue.
  #isPlaying = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  #timer = null;
  #figure = null;

  // `onShow` is given a frame's Unix milliseconds, its minutes from the issue, and whether it has shadows.
  constructor(element, slider, button, onShow) {
    Object.assign(this, { element, slider, button, onShow });
    button.addEventListener("click", () => this.#play(!this.#isPlaying));
    slider.addEventListener("input", () => { this.#play(false); this.#show(); });
    let width = element.clientWidth;
    new ResizeObserver(() => {
      if (width !== (width = element.clientWidth) && width && this.#figure) this.#draw();
    }).observe(element);
  }

  // Shows a new figure, at the same distance from its issue as the last one was.
  async take(figure, issueMs) {
    const offset = this.#frames.length ? this.slider.valueAsNumber - this.#issue : 0;
    this.#figure = figure;
    this.#frames = figure.frames ?? [];
    this.#issue = this.#frames.findIndex(({ name }) => Date.parse(name) === issueMs);
    this.slider.max = Math.max(this.#frames.length - 1, 0);
    this.slider.value = this.#issue + offset;
    this.slider.style.setProperty("--issue", this.#issue / (this.slider.max || 1));
    await this.#draw();
    this.#play(this.#isPlaying);
  }

  async #draw() {
    const { sliders, updatemenus, ...layout } = this.#figure.layout;
    const width = this.element.clientWidth, isNarrow = width < NARROW_PX;
    const height = isNarrow ? width : Math.min(width - BESIDE_PLAN_PX + BELOW_PLAN_PX, TALLEST_PX);
    const [west, east] = layout.xaxis.range;
    const blockPx = (layout.meta.block_width_m / (east - west)) * (isNarrow ? height : height - BELOW_PLAN_PX);
    const data = this.#figure.data
      .filter((trace) => !(isNarrow && trace.marker?.colorbar))
      .map((trace) => (trace.customdata ? fitLabels(trace, blockPx) : trace));
    if (isNarrow) {
      for (const name of ["xaxis", "yaxis"]) layout[name] = { ...layout[name], visible: false, automargin: false };
      layout.margin = { l: 0, r: 0, t: 0, b: 0, autoexpand: false };
    }
    if (!this.element.layout) this.element.replaceChildren();
    await draw(this.element, { data, layout }, height);
    await this.#show();
  }

  async #show() {
    const frame = this.#frames[this.slider.valueAsNumber];
    if (!frame) return;
    const ms = Date.parse(frame.name), { images } = structuredClone(frame.layout);
    this.onShow(ms, (ms - Date.parse(this.#frames[this.#issue].name)) / MINUTE_MS, images[0].visible);
    await Plotly.update(this.element, { text: [frame.data[0].text] }, { images }, frame.traces);
  }

  #play(isPlaying) {
    this.#isPlaying = isPlaying;
    this.button.textContent = isPlaying ? "Pause" : "Play";
    clearTimeout(this.#timer);
    if (!isPlaying || this.#frames.length < 2) return;
    const { duration } = this.#figure.layout.updatemenus[0].buttons[0].args[1].frame;
    const frames = this.slider.valueAsNumber === this.#issue ? HOLD_FRAMES : 1;
    this.#timer = setTimeout(() => this.#advance(), frames * duration);
  }

  async #advance() {
    if (!document.hidden) {
      this.slider.value = (this.slider.valueAsNumber + 1) % this.#frames.length;
      await this.#show();
    }
    this.#play(this.#isPlaying);
  }
}
