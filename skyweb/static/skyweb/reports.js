// The plots whose figures come with the page, or with a fragment of it.
import { draw } from "./plots.js";

function drawAll() {
  for (const element of document.querySelectorAll("[data-figure]")) draw(element, JSON.parse(element.dataset.figure));
}

addEventListener("themechange", drawAll);
document.addEventListener("htmx:afterSettle", ({ target }) => target.querySelector("[data-figure]") && drawAll());
document.addEventListener("htmx:beforeCleanupElement", ({ target }) => target.dataset?.figure && Plotly.purge(target));
drawAll();
