// Labelling on the run page, by key or button. The page shows only labels that the server has stored.

const $ = (id) => document.getElementById(id);
const iso = (ms) => new Date(ms).toISOString();
const clock = (ms) => iso(ms).slice(11, 19);
const LONG_STEP = 10;

export class Labeller {
  labels = new Map(); // By the frame's time, in Unix milliseconds.
  rangeStart = null;
  #saves = Promise.resolve(); // One at a time, so that they arrive in the order typed.

  // `page` has currentTime(), step(frames) and redraw().
  constructor(url, csrfToken, page) {
    Object.assign(this, { url, csrfToken, page });
    document.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.target.matches("select, textarea, input:not([type=range])")) return;
      if (this.#press(event.key.toLowerCase(), event.shiftKey)) event.preventDefault();
    });
    for (const button of $("label-bar").querySelectorAll("[data-key]")) {
      button.addEventListener("click", () => this.#press(button.dataset.key));
    }
  }

  take({ labels }) {
    for (const label of labels) this.labels.set(Date.parse(label.time), label);
  }

  describe() {
    const label = this.labels.get(this.page.currentTime());
    const when = label?.set_at.slice(0, 16).replace("T", " ");
    const state = label
      ? `Labelled ${label.layers}${label.set_by ? ` by ${label.set_by}` : ""}, ${when} UTC`
      : "No label";
    const inRange = this.rangeStart !== null;
    $("label-state").textContent = inRange ? `${state} · range from ${clock(this.rangeStart)} UTC` : state;
    $("label-range")?.setAttribute("aria-pressed", inRange);
  }

  // Returns whether the key means anything.
  #press(key, shift) {
    const now = this.page.currentTime();
    if (now === undefined) return false;
    if (key === "arrowleft" || key === "arrowright") {
      this.page.step((key === "arrowleft" ? -1 : 1) * (shift ? LONG_STEP : 1));
    } else if (!$("label-range")) {
      return false; // The user may only read.
    } else if (key === "r" || key === "escape") {
      this.rangeStart = key === "r" && this.rangeStart === null ? now : null;
      this.page.step(0);
    } else if (/^[0-3x]$/.test(key)) {
      const [start, end] = [this.rangeStart ?? now, now].sort((a, b) => a - b);
      this.rangeStart = null;
      this.#saves = this.#saves.then(() => this.#save(start, end, key === "x" ? "" : key));
      this.page.step(key === "x" ? 0 : 1);
    } else {
      return false;
    }
    return true;
  }

  async #save(start, end, layers) {
    try {
      // Times here are cut to the millisecond, so the end takes in the rest of its own.
      const body = new URLSearchParams({ start: iso(start), end: iso(end).replace("Z", "999Z"), layers });
      const response = await fetch(this.url, { method: "POST", headers: { "X-CSRFToken": this.csrfToken }, body });
      if (!response.ok || response.redirected) throw new Error(`${this.url} answered ${response.status}`);
      const stored = await response.json();
      for (const ms of this.labels.keys()) if (start <= ms && ms <= end) this.labels.delete(ms);
      this.take(stored);
      this.page.redraw();
    } catch (error) {
      const span = start === end ? clock(start) : `${clock(start)} to ${clock(end)}`;
      $("label-error").append(`The label for ${span} UTC was not saved. `);
      $("label-error").hidden = false;
      console.error(error);
    }
  }
}
