// Asking the server, and saying why when it fails: in #deleted, or else in #unanswered.

export const isDeleted = () => !document.getElementById("deleted").hidden;

// Whether an htmx event belongs to a request that repeats by itself.
export const isPoll = ({ detail }) => (detail.requestConfig?.elt ?? detail.elt).getAttribute?.("hx-trigger")?.includes("every");

// Call it after a 404. That may concern only a part of the page, so this asks for the page itself.
export async function checkWhetherDeleted() {
  const response = await fetch(location.pathname, { cache: "no-store" }).catch(() => null);
  if (response?.status !== 404) return;
  document.getElementById("deleted").hidden = false;
  for (const control of document.querySelectorAll("main button")) control.disabled ||= control.type === "submit";
}

export async function fetchJson(url) {
  const response = await fetch(url);
  if (response.status === 404) await checkWhetherDeleted();
  if (!response.ok || response.redirected) throw new Error(`${url} answered ${response.status}`);
  return response.json();
}

// Runs `job` one call at a time. Calls made meanwhile become one more run, so the last one wins.
// Each call resolves when the work is over, to whether it went well.
export function serial(job) {
  let running = null, again = false;
  async function work() {
    try {
      while (again) { again = false; await job(); }
      return true;
    } catch (error) {
      console.error(error);
      return false;
    } finally {
      running = null;
    }
  }
  return async () => {
    again = true;
    const ok = await (running ??= Promise.resolve().then(work));
    document.getElementById("unanswered").hidden = ok;
    return ok;
  };
}
