// The plots of a report's page.
import { draw } from "./plots.js";

function drawAll() {
  for (const element of document.querySelectorAll("[data-figure]")) draw(element, JSON.parse(element.dataset.figure));
}

addEventListener("themechange", drawAll);
drawAll();
