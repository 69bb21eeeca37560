// Labelling on the run page, by key or button, and the notices of what is not saved.
import { LabelStore } from "./label_store.js";

const $ = (id) => document.getElementById(id);
const clock = (ms) => new Date(ms).toISOString().slice(11, 19);
const LONG_STEP = 10;
const LISTED_CONFLICTS = 5; // More would cover the page.

// A screen reader repeats a notice whenever it is written.
function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function inWords({ layers, set_by: author, set_at: time }) {
  return `${layers}${author ? ` by ${author}` : ""}, ${time.slice(0, 16).replace("T", " ")} UTC`;
}

export class Labeller {
  rangeStart = null;
  #mayWrite = $("label-range") !== null;
  #store;

  // `url` gives the labels, and takes their changes. `page` has currentTime(), step(frames) and redraw().
  constructor(url, firstCsrfToken, page) {
    this.page = page;
    const cookie = `(?:^|; )${$("label-bar").dataset.csrfCookie}=([^;]*)`;
    const csrfToken = () => document.cookie.match(cookie)?.[1] ?? firstCsrfToken;
    this.#store = new LabelStore(url, csrfToken, (isSaved) => {
      this.describe();
      this.#showNotices();
      if (isSaved) page.redraw();
    });
    document.addEventListener("keydown", (event) => {
      const key = event.key.toLowerCase(), isCommand = event.ctrlKey || event.metaKey;
      if (event.altKey || (isCommand && (key !== "z" || event.shiftKey))) return;
      if (event.target.matches("select, textarea, input:not([type=range])")) return;
      if (this.#press(isCommand ? "u" : key, event.shiftKey)) event.preventDefault();
    });
    const actions = {
      "label-keep": () => this.#store.dropConflicts(),
      "label-overwrite": () => this.#store.overwriteConflicts(),
      "label-retry": () => this.#store.save(),
      "label-discard": () => this.#store.discardUnsaved(),
    };
    for (const button of $("label-bar").querySelectorAll("button")) {
      button.addEventListener("click", (event) => {
        if (event.detail) button.blur(); // A pointer's click. With the focus here, Space would repeat it.
        if (button.dataset.key) this.#press(button.dataset.key);
        else actions[button.id]();
      });
    }
  }

  take({ labels }) {
    this.#store.take(labels);
  }

  describe() {
    const now = this.page.currentTime(), inRange = this.rangeStart !== null;
    const stored = this.#store.storedAt(now), unsaved = this.#store.unsavedAt(now);
    let state = stored ? `Labelled ${inWords(stored)}` : "No label";
    if (unsaved !== undefined) state = `${unsaved === null ? "Label removed" : `Labelled ${unsaved}`}, not saved yet`;
    say($("label-state"), inRange ? `${state} · range from ${clock(this.rangeStart)} UTC` : state);
    $("label-range")?.setAttribute("aria-pressed", inRange);
  }

  #showNotices() {
    const { unsaved, conflicts, failure, canUndo } = this.#store;
    const changes = unsaved.length === 1 ? "1 change of labels is" : `${unsaved.length} changes of labels are`;
    $("label-undo").disabled = !canUndo;
    $("label-unsaved").hidden = !unsaved.length || failure !== "";
    say($("label-unsaved"), `${changes} not saved yet.`);
    $("label-error").hidden = !failure;
    say($("label-error").querySelector("p"), `${changes} not saved. ${failure} This page keeps trying while it is open.`);

    const lines = [...conflicts].slice(0, LISTED_CONFLICTS).map(([ms, wanted]) => {
      const stored = this.#store.storedAt(ms);
      return `${clock(ms)} ${stored ? `is labelled ${inWords(stored)}` : "has no label"}. Your ${wanted ?? "removal"} is not saved.`;
    });
    if (conflicts.size > lines.length) lines.push(`And ${conflicts.size - lines.length} more frames.`);
    const list = $("label-conflicts").querySelector("ul");
    $("label-conflicts").hidden = !conflicts.size;
    if (list.textContent !== lines.join("")) {
      list.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
    }
  }

  // Returns whether the key means anything.
  #press(key, shift) {
    const now = this.page.currentTime();
    if (now === undefined) return false;
    if (key === "arrowleft" || key === "arrowright") {
      this.page.step((key === "arrowleft" ? -1 : 1) * (shift ? LONG_STEP : 1));
    } else if (!this.#mayWrite) {
      return false;
    } else if (key === "r" || key === "escape") {
      this.rangeStart = key === "r" && this.rangeStart === null ? now : null;
      this.page.step(0);
    } else if (/^[0-3x]$/.test(key)) {
      const [start, end] = [this.rangeStart ?? now, now].sort((a, b) => a - b);
      this.rangeStart = null;
      this.#store.label([[start, end, key === "x" ? null : Number(key)]], $("frame-slider").valueAsNumber);
      this.page.step(key === "x" ? 0 : 1);
    } else if (key === "u" && this.#store.canUndo) {
      const position = $("frame-slider").valueAsNumber;
      this.rangeStart = null;
      this.page.step((this.#store.undo() ?? position) - position);
    } else {
      return false;
    }
    return true;
  }
}
