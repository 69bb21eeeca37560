// The upload page: gathers files, and sends them to a draft in batches. Only one batch is ever
// in memory, and after a failure the same button carries on from the batch that failed.

const RETRY_DELAYS_MS = [500, 2000, 5000]; // Rides out a dropped connection or a quick restart.

const form = document.getElementById("upload");
const [drop, chosenLine, sending, failure] = ["drop", "chosen", "sending", "failure"].map((id) =>
  document.getElementById(id),
);
const bar = sending.querySelector("progress");
const button = form.querySelector("button");
const buttonText = button.textContent;

let chosen = []; // Each is { name, file }, and the name includes the folders.
let draft = null; // The server's addresses for `chosen`, and how many batches it has.
let isBusy = false;

const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const totalBytes = () => chosen.reduce((sum, { file }) => sum + file.size, 0);
const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

function fail(message) {
  failure.textContent = message;
  failure.hidden = !message;
}

function choose(files) {
  [chosen, draft] = [files, null];
  const tops = new Set(files.map(({ name }) => name.split("/")[0]));
  const title = tops.size === 1 ? `${[...tops][0]}: ` : "";
  chosenLine.textContent = `${title}${count(files.length, "file")}, ${size(totalBytes())}`;
  button.textContent = buttonText;
  fail("");
}

async function filesUnder(entry) {
  if (entry.isFile) {
    return [{ name: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) }];
  }
  const reader = entry.createReader();
  const found = [];
  // A reader gives about a hundred entries at a time, and then none.
  for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) {
    found.push(...(await Promise.all(some.map(filesUnder))));
  }
  return found.flat();
}

function dropped(item) {
  const entry = item.webkitGetAsEntry();
  if (entry?.isDirectory) return filesUnder(entry);
  const file = item.getAsFile();
  return file ? [{ name: file.name, file }] : [];
}

/** The chosen files as batches of pieces, with a large file cut across several. */
function* batches() {
  const [mostBytes, mostPieces] = [Number(form.dataset.batchBytes), Number(form.dataset.batchPieces)];
  let batch = { index: [], blobs: [], bytes: 0 };
  for (const [number, { name, file }] of chosen.entries()) {
    let offset = 0;
    do {
      if (batch.bytes === mostBytes || batch.index.length === mostPieces) {
        yield batch;
        batch = { index: [], blobs: [], bytes: 0 };
      }
      const length = Math.min(file.size - offset, mostBytes - batch.bytes);
      batch.index.push([number, name, file.size, offset, length]);
      batch.blobs.push(file.slice(offset, offset + length));
      batch.bytes += length;
      offset += length;
    } while (offset < file.size);
  }
  yield batch;
}

async function post(url, body) {
  // Read each time, because signing in again in another tab changes the token.
  const token = document.cookie.match(`(?:^|; )${form.dataset.csrfCookie}=([^;]*)`)?.[1];
  const options = { method: "POST", body, headers: { "X-CSRFToken": token }, redirect: "manual" };
  for (const delayMs of [...RETRY_DELAYS_MS, null]) {
    const reply = await fetch(url, options).catch(() => null);
    if (reply?.ok) return reply.json();
    if (reply?.status === 413) {
      const refusal = await reply.json().catch(() => ({ error: "The server takes nothing this large." }));
      throw new Error(refusal.error);
    }
    if (reply?.status === 422) throw new Error((await reply.json()).error);
    if (reply?.status === 404) {
      draft = null;
      throw new Error("The server no longer has the files sent so far.");
    }
    if (reply && reply.status < 500) throw new Error("You may be signed out. Sign in from another tab.");
    if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
  }
  throw new Error("The server did not answer.");
}

function choices() {
  const body = new FormData(form);
  for (const name of ["files", "csrfmiddlewaretoken"]) body.delete(name);
  body.set("file_count", chosen.length);
  return body;
}

async function contents({ blobs, index }) {
  try {
    return new Blob([await new Blob(blobs).arrayBuffer()]);
  } catch {
    throw new Error(`A file at or after ${index[0][1]} has changed or can't be read. Choose the files again.`);
  }
}

function show(share, text) {
  if (share === null) bar.removeAttribute("value");
  else bar.value = share;
  sending.querySelector("p").textContent = text;
}

async function send() {
  const total = totalBytes();
  show(0, "Starting…");
  draft ??= { ...(await post(form.dataset.start, choices())), batchesSent: 0 };
  let [position, bytes] = [0, 0];
  for (const batch of batches()) {
    if (position++ === draft.batchesSent) {
      const body = new FormData();
      body.set("index", JSON.stringify(batch.index));
      body.set("data", await contents(batch), "batch");
      await post(draft.batch, body);
      draft.batchesSent++;
    }
    bytes += batch.bytes;
    show(bytes / (total || 1), `Sent ${size(bytes)} of ${size(total)}`);
  }
  show(null, `All sent. Reading ${count(chosen.length, "file")}…`);
  await post(draft.finish, choices());
  return draft.draft;
}

function setBusy(busy) {
  isBusy = button.disabled = drop.inert = busy;
  sending.hidden = !busy;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!chosen.length) return fail("Choose a folder, a zip or some frames first.");
  fail("");
  setBusy(true);
  try {
    const next = await send();
    setBusy(false);
    location.assign(next);
  } catch (error) {
    setBusy(false);
    fail(`The upload stopped. ${error.message}`);
    button.textContent = "Carry on";
  }
});

drop.addEventListener("change", ({ target }) => {
  choose([...target.files].map((file) => ({ name: file.webkitRelativePath || file.name, file })));
});

// The whole page takes the drop: a near miss would make the browser open the file instead.
addEventListener("dragover", (event) => {
  event.preventDefault();
  drop.classList.add("over");
});
addEventListener("dragleave", () => drop.classList.remove("over"));
addEventListener("drop", async (event) => {
  drop.classList.remove("over");
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  if (isBusy) return;
  chosenLine.textContent = "Listing the files…";
  try {
    choose((await Promise.all([...event.dataTransfer.items].map(dropped))).flat());
  } catch (error) {
    choose([]);
    fail(`The folder can't be read: ${error.message}`);
  }
});
addEventListener("beforeunload", (event) => isBusy && event.preventDefault());

document.getElementById("plain").remove();
document.getElementById("pickers").hidden = false;
