// One run, or two, on a single time axis with a row for each quantity.
import { axis, colour, draw } from "./plots.js";
import { QUANTITIES } from "./units.js";

const MARGIN = { l: 42, r: 10, t: 22, b: 60 }; // Fixed, so that a time's place on the page is known.
const ROW_PX = 88;
const TITLE_PX = 26;
const MOST_MARKED = 200; // With more frames in view than this, a dot on each would hide the line.
const PERCENT = { range: [-6, 106], tickvals: [0, 50, 100] };
const SCALES = {
  count: { dtick: 1 },
  confidence: PERCENT,
  cover: PERCENT,
  direction: { range: [-15, 375], tickvals: [0, 90, 180, 270, 360], ticktext: ["N 0", "E", "S 180", "W", "N 360"] },
  speed: { rangemode: "tozero", nticks: 4 },
  height: { rangemode: "tozero", nticks: 4 },
  irradiance: { rangemode: "tozero", nticks: 4 },
  power: { rangemode: "tozero", nticks: 4 },
};

// Plotly shows a time without a zone as it is written, whatever the browser's zone.
const toAxis = (ms) => new Date(ms).toISOString().slice(0, -1);
const fromAxis = (text) => Date.parse(`${text.replace(" ", "T")}${"T00:00".slice(text.length - 10)}Z`);
const isKnown = (value) => value !== null;

export class Timeline {
  #zoom = null;
  #span = null;
  #marked = null;
  #drawn = null;

  // `cursor` is an element that lies over the plot.
  constructor(element, cursor) {
    Object.assign(this, { element, cursor });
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
    if (!this.#span) return;
    const [from, to] = this.#span;
    const [start, end] = [ms, otherMs ?? ms].map((time) => (time - from) / (to - from)).sort((a, b) => a - b);
    const inner = `(100% - ${MARGIN.l + MARGIN.r}px)`;
    this.cursor.hidden = end < 0 || start > 1;
    this.cursor.style.left = `calc(${MARGIN.l}px + ${Math.max(start, 0)} * ${inner})`;
    this.cursor.style.width = `calc(${Math.min(end, 1) - Math.max(start, 0)} * ${inner})`;
  }

  // `labels` maps Unix milliseconds to a label.
  async draw(runs, labels) {
    const isFirst = !this.#drawn;
    this.#drawn = [runs, labels];
    const [start, end] = [Math.min(...runs.map((run) => run.times_ms[0])), Math.max(...runs.map((run) => run.times_ms.at(-1)))];
    const pad = Math.max((end - start) / 80, 1000);
    this.#span = this.#zoom ?? [start - pad, end + pad];
    const series = runs.flatMap((run, index) => seriesOf(run, index > 0, runs.length > 1));
    series.splice(1, 0, labelSeries(runs[0], labels));
    const shown = series.filter(({ values }) => values.some(isKnown));
    const rows = Object.keys(SCALES).filter((row) => row === "count" || shown.some((one) => one.row === row));
    const most = Math.max(2, ...runs.map((run) => run.layers.length), ...new Set(series[1].values));

    const height = rows.length * ROW_PX + (rows.length - 1) * TITLE_PX;
    const layout = {
      margin: MARGIN, height: height + MARGIN.t + MARGIN.b, hovermode: "x", annotations: [],
      xaxis: axis("Time (UTC)", {
        type: "date", range: this.#span.map(toAxis), anchor: "free", position: 0, automargin: false,
        hoverformat: "%H:%M:%S UTC", tickangle: 0,
      }),
    };
    const yName = (row) => `y${rows.indexOf(row) ? rows.indexOf(row) + 1 : ""}`;
    rows.forEach((row, index) => {
      const top = 1 - (index * (ROW_PX + TITLE_PX)) / height, { name, unit } = QUANTITIES[row];
      layout[yName(row).replace("y", "yaxis")] = axis("", {
        domain: [Math.max(top - ROW_PX / height, 0), top], fixedrange: true, automargin: false, tickfont: { size: 10 },
        ...SCALES[row], ...(row === "count" && { range: [-0.3, most + 0.3] }),
      });
      layout.annotations.push({
        text: `${name} (${unit})`, xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom",
        showarrow: false, font: { color: colour("ink") },
      });
    });
    this.element.style.height = `${layout.height}px`;
    const columns = Math.max(this.element.clientWidth - MARGIN.l - MARGIN.r, 1);
    await draw(this.element, shown.map((one) => ({ ...trace(one, this.#span, columns), yaxis: yName(one.row) })), layout);
    if (isFirst) this.#followZoom();
    if (this.#marked) this.mark(...this.#marked);
  }

  #followZoom() {
    this.element.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      this.#zoom = this.element.layout.xaxis.range.map(fromAxis);
      this.draw(...this.#drawn);
    });
    this.element.on("plotly_doubleclick", () => {
      this.#zoom = null;
      this.draw(...this.#drawn);
    });
  }
}

function seriesOf(run, isSecond, isCompared) {
  const one = (row, name, values, hue, more) => ({ run, row, name, values, hue: colour(hue), isSecond, ...more });
  const ahead = { shiftMs: 1000 * run.horizon_s }; // A forecast is drawn at the time that it is for.
  const faint = (hue) => ({ style: { mode: "lines", line: { width: 0.8, color: colour(hue) }, opacity: 0.6 } });
  const edge = { ...ahead, ...faint("forecast") };
  return [
    one("count", "layers", run.counts, "ink", { shape: "hv" }),
    one("confidence", "confidence", run.confidence, "ink"),
    one("cover", "all cloud", run.cover, "muted"),
    ...run.layers.flatMap((layer, index) => ["cover", "direction", "speed", "height"].map((row) => (
      // A direction wraps round at north, where a line would cross the whole row.
      one(row, `layer ${index + 1}`, layer[row], `layer-${index + 1}`, { isDots: row === "direction" })
    ))),
    ...(isCompared ? [] : [
      ...run.layers.flatMap((layer, index) => [10, 90].map((share) => (
        one("height", `layer ${index + 1}, ${share} %`, layer[`height_p${share}`], `layer-${index + 1}`, faint(`layer-${index + 1}`))
      ))),
      one("irradiance", "10 %", run.forecast.low, "forecast", edge),
      one("irradiance", "90 %", run.forecast.high, "forecast", edge),
    ]),
    one("irradiance", "forecast", run.forecast.mean, "forecast", ahead),
    ...(isSecond ? [] : [one("irradiance", "measured", run.irradiance, "ink")]),
    ...(run.power && !isCompared ? [
      one("power", "10 %", run.power.low, "forecast", edge),
      one("power", "90 %", run.power.high, "forecast", edge),
      one("power", "forecast", run.power.mean, "forecast", ahead),
      one("power", "measured", run.power.measured, "ink"),
    ] : []),
  ];
}

function labelSeries(run, labels) {
  const values = run.times_ms.map((ms) => labels.get(ms)?.layers ?? null);
  const style = { marker: { symbol: "circle-open", size: 9, color: colour("muted") } };
  return { run, row: "count", name: "label", values, isDots: true, style };
}

function trace(series, span, columns) {
  const { run, name, values, hue, isSecond, isDots, shape, shiftMs = 0, style } = series;
  // Each dot is an element of the page, so dots are kept further apart than a line's points.
  const kept = thinned(series, span, columns / (isDots ? 4 : 2));
  const indices = isDots ? kept.filter((index) => index >= 0 && isKnown(values[index])) : kept;
  const hasMarkers = indices.length <= MOST_MARKED && !isSecond;
  return {
    x: indices.map((index) => toAxis(run.times_ms[index < 0 ? ~index : index] + shiftMs)),
    y: indices.map((index) => (index < 0 ? null : values[index])),
    mode: isDots ? "markers" : hasMarkers ? "lines+markers" : "lines",
    line: { color: hue, shape, width: isSecond ? 5 : 1.5 },
    marker: isSecond ? { color: hue, symbol: "x-thin-open", size: 6 } : { color: hue, size: isDots ? 4 : 3 },
    opacity: isSecond && !isDots ? 0.35 : 1,
    hovertemplate: `${name}${isSecond ? ", second run" : ""}: %{y}<extra></extra>`,
    ...style,
  };
}

// The frames worth drawing: in each of `buckets` slices of the span, the first, lowest, highest and last, so
// that no spike is lost. ~index stands for a break in the line there: a gap, or an unknown value.
function thinned({ run, values, shiftMs = 0, isDots }, [from, to], buckets) {
  const times = run.times_ms, gaps = new Set(run.gaps), kept = [];
  let slice = null, first, low, high, last;
  const flush = () => {
    if (slice !== null) kept.push(...[...new Set(isDots ? [low, high] : [first, low, high, last])].sort((a, b) => a - b));
    slice = null;
  };
  const lift = (index) => {
    if (isDots) return;
    flush();
    if (kept.at(-1) >= 0) kept.push(~index);
  };
  values.forEach((value, index) => {
    if (times[index + 1] + shiftMs < from || times[index - 1] + shiftMs > to) return;
    if (!isKnown(value)) return lift(index);
    const at = Math.floor(((times[index] - from) / (to - from)) * buckets);
    if (at !== slice) { flush(); slice = at; first = low = high = index; }
    if (value < values[low]) low = index;
    if (value > values[high]) high = index;
    last = index;
    if (gaps.has(index)) lift(index);
  });
  flush();
  return kept;
}
