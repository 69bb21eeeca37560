// A sequence's labels as the user sees them: those that are stored, under the changes not saved yet.
//
// Times are Unix milliseconds. A span is [start, end, layers], with null for no label, and a later
// span covers an earlier. A change is { seen, wanted }, two lists of spans over the same frames.

const RETRY_DELAYS_MS = [1000, 2000, 5000, 10_000]; // The last repeats.
const TIMEOUT_MS = 30_000; // As long as the pages' other requests wait.
const SIGNED_OUT = "You are signed out, or may no longer write. Sign in from another tab.";
const CAUSES = { 0: SIGNED_OUT, 403: SIGNED_OUT, 404: "This sequence has been deleted." }; // 0 is a redirect.

const covers = ([start, end], ms) => start <= ms && ms <= end;
const extent = (spans) => spans.reduce(([first, last], [start, end]) => [Math.min(first, start), Math.max(last, end)]);

export class LabelStore {
  unsaved = []; // Changes in the order made. One stays until the server has answered for it.
  conflicts = new Map(); // What was wanted, by the time of a frame that kept a newer label.
  failure = ""; // Why the last try to save failed.
  #stored = new Map();
  #undoable = [];
  #isSaving = false;
  #failures = 0;
  #retry = null;

  // `onChange` is called with whether the server has just stored the last of the changes.
  constructor(url, csrfToken, onChange) {
    Object.assign(this, { url, csrfToken, onChange });
    addEventListener("beforeunload", (event) => {
      if (this.unsaved.length || this.conflicts.size) event.preventDefault();
    });
    addEventListener("pagehide", () => {
      if (this.unsaved.length) this.#post(this.unsaved, { keepalive: true }).catch(console.error);
    });
  }

  get canUndo() {
    return this.#undoable.length > 0;
  }

  take(labels) {
    for (const label of labels) this.#stored.set(Date.parse(label.time), label);
  }

  storedAt(ms) {
    return this.#stored.get(ms);
  }

  // Undefined if no unsaved change touches this frame, and null if one removes its label.
  unsavedAt(ms) {
    return this.#unsavedSpans().findLast((span) => covers(span, ms))?.[2];
  }

  // `position` is where the user stands, for `undo` to give back.
  label(spans, position) {
    const change = { seen: spans.flatMap(([start, end]) => this.#seen(start, end)), wanted: spans };
    this.#undoable.push({ ...change, position });
    this.#queue(change);
  }

  // Takes back the last change, and returns its position.
  undo() {
    const { seen, wanted, position } = this.#undoable.pop();
    this.#queue({ seen: wanted, wanted: seen });
    return position;
  }

  overwriteConflicts() {
    this.label([...this.conflicts].map(([ms, layers]) => [ms, ms, layers]));
  }

  dropConflicts() {
    this.conflicts.clear();
    this.onChange(false);
  }

  discardUnsaved() {
    [this.unsaved, this.#undoable, this.failure] = [[], [], ""];
    this.onChange(false);
  }

  // One batch at a time. What is changed meanwhile makes the next.
  async save() {
    if (this.#isSaving || !this.unsaved.length) return;
    clearTimeout(this.#retry);
    const batch = [...this.unsaved];
    this.#isSaving = true;
    try {
      this.#settle(batch, await this.#post(batch, { signal: AbortSignal.timeout(TIMEOUT_MS) }));
      [this.failure, this.#failures] = ["", 0];
    } catch (error) {
      this.failure = this.unsaved.length ? error.message : "";
      this.#retry = setTimeout(() => this.save(), RETRY_DELAYS_MS[this.#failures++] ?? RETRY_DELAYS_MS.at(-1));
    }
    this.#isSaving = false;
    this.onChange(!this.unsaved.length);
    if (!this.failure) this.save();
  }

  #unsavedSpans() {
    return this.unsaved.flatMap((change) => change.wanted);
  }

  #seen(start, end) {
    const times = start === end ? [start] : [...this.#stored.keys()].filter((ms) => covers([start, end], ms));
    const stored = times.map((ms) => [ms, ms, this.#stored.get(ms)?.layers ?? null]);
    const unsaved = this.#unsavedSpans().map(([from, to, layers]) => [Math.max(from, start), Math.min(to, end), layers]);
    return [[start, end, null], ...stored, ...unsaved.filter(([from, to]) => from <= to)];
  }

  #queue(change) {
    this.#forgetConflicts(change);
    this.unsaved.push(change);
    this.onChange(false);
    this.save();
  }

  #forgetConflicts({ wanted }) {
    for (const ms of this.conflicts.keys()) if (wanted.some((span) => covers(span, ms))) this.conflicts.delete(ms);
  }

  #settle(batch, { labels, conflicts }) {
    const answered = extent(batch.flatMap((change) => change.wanted));
    for (const ms of this.#stored.keys()) if (covers(answered, ms)) this.#stored.delete(ms);
    this.take(labels);
    for (const change of batch) this.#forgetConflicts(change);
    for (const { time, wanted } of conflicts) this.conflicts.set(Date.parse(time), wanted);
    this.unsaved = this.unsaved.filter((change) => !batch.includes(change));
  }

  async #post(changes, options) {
    const headers = { "Content-Type": "application/json", "X-CSRFToken": this.csrfToken() };
    const request = { method: "POST", headers, body: JSON.stringify({ changes }), redirect: "manual", ...options };
    const reply = await fetch(this.url, request).catch(() => null);
    const answer = await reply?.json().catch(() => null);
    if (reply?.ok && answer) return answer;
    throw new Error(CAUSES[reply?.status] ?? answer?.error ?? `The server ${reply ? "failed" : "did not answer"}.`);
  }
}
