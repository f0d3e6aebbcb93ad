// Mouse and touch on the map.

const CLICK_SLACK = 5;

export function listen(map, { onClick, onHover }) {
  const { element } = map;
  const fingers = new Map();
  let travelled = 0;
  const where = (event) => {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };

  element.onpointerdown = (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    if (!fingers.size) travelled = 0;
    fingers.set(event.pointerId, where(event));
  };
  element.onpointermove = (event) => {
    const [x, y] = where(event);
    if (!fingers.has(event.pointerId)) return onHover(map.pick(x, y), x, y);
    const [u, v] = fingers.get(event.pointerId);
    fingers.set(event.pointerId, [x, y]);
    travelled += Math.hypot(x - u, y - v);
    if (travelled < CLICK_SLACK) return;
    onHover(null);
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    if (!other) return map.move((view) => view.panned(x - u, y - v));
    const gap = (a, b) => Math.max(1, Math.hypot(a - other[0], b - other[1]));
    map.zoom(gap(x, y) / gap(u, v), ...other);
  };
  element.onpointerup = (event) => {
    if (fingers.delete(event.pointerId) && travelled < CLICK_SLACK)
      onClick(map.pick(...where(event)));
  };
  element.onpointercancel = (event) => fingers.delete(event.pointerId);
  element.onpointerleave = () => onHover(null);
  element.onwheel = (event) => {
    event.preventDefault();
    onHover(null);
    map.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), ...where(event));
  };
}
