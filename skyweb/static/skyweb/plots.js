// Shows the Plotly figures that `detection.figures` builds, in the colours of the page's theme.

const CONFIG = { responsive: true, displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: false };

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Draws into an element, or redraws it. The figure names its colours after the CSS variables that replace them.
export function draw(element, figure, height = figure.layout.height) {
  const themed = new Map(Object.entries(figure.layout.meta.colours).map(([name, light]) => [light, colour(name)]));
  const { data, layout } = JSON.parse(JSON.stringify(figure, (key, value) => (key.endsWith("color") && themed.get(value)) || value));
  element.style.height = `${height}px`;
  return Plotly.react(element, data, { ...layout, height }, CONFIG);
}
