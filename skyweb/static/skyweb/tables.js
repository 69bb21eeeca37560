// Fits every table to a phone, whenever it enters the page. skyweb.css has the two layouts.
// A list, whose rows lead somewhere, is stacked. A table of figures scrolls beside its first column.

const FEW_COLUMNS = 4; // So many fit side by side.

// A region that scrolls must be within the keyboard's reach.
const scrollers = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) scrollers.unobserve(target);
    else if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
  }
});
const fitted = new WeakSet();
const scrolledTo = new Map(); // By the table's headings, so that a refreshed table stays where it was.

function isList(table) {
  if (table.matches(".stacked")) return true;
  const isPlain = table.tHead?.rows.length === 1 && !table.querySelector("[colspan], [rowspan]");
  return isPlain && table.rows[0].cells.length > FEW_COLUMNS && table.querySelector("tbody :is(a, button)");
}

function stack(table) {
  table.classList.add("stacked");
  const headings = [...(table.tHead?.rows[0].cells ?? [])].map((cell) => cell.textContent.trim());
  for (const cell of table.querySelectorAll("tbody td:not([data-label])")) {
    if (headings[cell.cellIndex] && cell.textContent.trim()) cell.dataset.label = headings[cell.cellIndex];
  }
}

function fit(table) {
  fitted.add(table);
  if (isList(table)) stack(table);
  if (!table.parentElement.matches(".scroll")) {
    const focused = table.contains(document.activeElement) && document.activeElement;
    const wrapper = Object.assign(document.createElement("div"), { className: "scroll" });
    table.before(wrapper);
    wrapper.append(table);
    if (focused) focused.focus({ preventScroll: true });
  }
  const scroller = table.parentElement, headings = table.rows[0]?.textContent;
  if (scrolledTo.has(headings)) scroller.scrollLeft = scrolledTo.get(headings);
  scroller.addEventListener("scroll", () => scrolledTo.set(headings, scroller.scrollLeft));
  scrollers.observe(scroller);
}

const main = document.getElementById("main");
const tables = main.getElementsByTagName("table");

function fitNewTables() {
  for (const table of [...tables]) if (!fitted.has(table) && !table.closest(".swagger-ui")) fit(table);
}

new MutationObserver(fitNewTables).observe(main, { childList: true, subtree: true });
fitNewTables();
