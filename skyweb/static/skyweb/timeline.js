// The timeline's figure comes from the server. This adds zooming, clicks and the cursor.
import { draw } from "./plots.js";
import { fetchJson } from "./requests.js";

// Plotly writes a time with no zone, and leaves out its trailing zeros.
const fromAxis = (text) => Date.parse(`${text.replace(" ", "T")}${"T00:00".slice(text.length - 10)}Z`);

export class Timeline {
  #figure = null;
  #zoom = null; // The ends of the axis in Unix milliseconds, or null for the whole run.
  #marked = null;

  // `cursor` is an element that lies over the plot. `refresh` is called to fetch and draw after a zoom.
  constructor(element, cursor, refresh) {
    Object.assign(this, { element, cursor, refresh });
    addEventListener("themechange", () => this.element.layout && this.draw());
  }

  get #span() {
    return this.element.layout.xaxis.range.map(fromAxis);
  }

  // Fetches the figure for the present zoom, and returns the frames' times in Unix milliseconds.
  async fetch(address) {
    const url = new URL(address, location);
    this.#zoom?.forEach((ms, index) => url.searchParams.set(["start", "end"][index], new Date(ms).toISOString()));
    const { figure, times_ms: times } = await fetchJson(url);
    this.#figure = figure;
    return times;
  }

  async draw() {
    const isFirst = !this.element.layout;
    await draw(this.element, this.#figure);
    if (isFirst) this.#followZoom();
    if (this.#marked) this.mark(...this.#marked);
  }

  // Calls `choose` with the Unix milliseconds of each click.
  onClick(choose) {
    this.element.addEventListener("click", ({ clientX, target }) => {
      if (!target.matches(".nsewdrag")) return;
      const { left, width } = target.getBoundingClientRect(), [from, to] = this.#span;
      choose(from + ((clientX - left) / width) * (to - from));
    });
  }

  // A line at `ms`, widened to `otherMs` unless that is null. Moving it redraws no plot.
  mark(ms, otherMs) {
    this.#marked = [ms, otherMs];
    if (!this.element.layout) return;
    const [from, to] = this.#span, { l: left, r: right } = this.element.layout.margin;
    const [start, end] = [ms, otherMs ?? ms].map((time) => (time - from) / (to - from)).sort((a, b) => a - b);
    const inner = `(100% - ${left + right}px)`;
    this.cursor.hidden = end < 0 || start > 1;
    this.cursor.style.left = `calc(${left}px + ${Math.max(start, 0)} * ${inner})`;
    this.cursor.style.width = `calc(${Math.min(end, 1) - Math.max(start, 0)} * ${inner})`;
  }

  #followZoom() {
    this.element.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      const [from, to] = this.#span;
      this.#zoom = [from, Math.max(to, from + 1)];
      if (this.#marked) this.mark(...this.#marked);
      this.refresh();
    });
    this.element.on("plotly_doubleclick", () => {
      this.#zoom = null;
      this.refresh();
    });
  }
}
