// The layer that shades each line by the error of its flow.

import { byId, fill, make } from "./dom.js";
import { clamp, strokeLinks } from "./draw-grid.js";

/** From the least error to the greatest. Each is brighter and wider than the last. */
export const SHADES = ["#2f4a7a", "#5a5fc0", "#a862d8", "#ff6fb5", "#ffe3f1"];

const layerOf = ({ state, showAccuracy }) =>
  showAccuracy && state.sections.offers.accuracy ? state.sections.accuracy : null;

export function showShades(scene) {
  const layer = layerOf(scene);
  byId("accuracy-layer").hidden = !scene.state.sections.offers.accuracy;
  byId("accuracy-legend").hidden = !layer;
  if (!layer) return;
  const entry = ({ text, shade }) => {
    const swatch = make("i");
    Object.assign(swatch.style, { background: SHADES[shade], height: `${1 + shade}px` });
    return make("li", {}, swatch, text);
  };
  const title = make("li", {}, "Error of the flow");
  const note = layer.note && make("li", { className: "old" }, layer.note);
  fill(byId("accuracy-legend"), title, layer.legend.map(entry), note);
}

/** Returns how many lines it drew. */
export function drawShades(pen, view, scene, unit) {
  const thin = clamp(0.6 + view.scale / unit / 40, 0.6, 1.5) * unit;
  return (layerOf(scene)?.links ?? []).reduce(
    (drawn, links, shade) =>
      drawn + strokeLinks(pen, view, scene.state.model, links, SHADES[shade], thin * (1 + 0.8 * shade)),
    0,
  );
}
