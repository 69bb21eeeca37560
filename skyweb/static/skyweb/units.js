// What each quantity in a frame's pictures is called, its unit, and the decimals worth showing.

export const QUANTITIES = {
  image: { name: "Temperature", unit: "K", digits: 1 },
  warmth: { name: "Above clear sky", unit: "K", digits: 1 },
  opacity: { name: "Cloud opacity", unit: "%", digits: 0 },
  probability: { name: "Cloud probability", unit: "%", digits: 0 },
  height: { name: "Estimated height", unit: "m", digits: 0 },
  direction: { name: "Wind from", unit: "°", digits: 0 },
  speed: { name: "Speed", unit: "m/s per km of height", digits: 1 },
};

export function withUnit(quantity, value) {
  const { unit, digits } = QUANTITIES[quantity];
  return `${value.toFixed(digits)}${unit === "°" ? "" : "\u00a0"}${unit}`;
}
