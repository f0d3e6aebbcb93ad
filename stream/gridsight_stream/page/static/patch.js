// @ts-check
// Updates the page in place, so that the focus, a scroll and a click under way all survive.

/** @param {Node} node */
const keyOf = (node) =>
  `${node.nodeName} ${node instanceof Element ? node.getAttribute("data-key") : ""}`;

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function patchNode(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element)) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    // The content security policy allows a style only through this property.
    if (name === "style" && old instanceof HTMLElement) old.style.cssText = value;
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patchChildren(old, [...fresh.childNodes]);
}

/**
 * @param {Element} parent
 * @param {Node[]} children
 */
function patchChildren(parent, children) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  for (const child of [...parent.childNodes].reverse()) {
    const alike = unused.get(keyOf(child)) ?? [];
    alike.push(child);
    unused.set(keyOf(child), alike);
  }
  const wanted = children.map((fresh) => {
    const old = unused.get(keyOf(fresh))?.pop();
    if (old) patchNode(old, fresh);
    return old ?? fresh;
  });
  for (const child of [...unused.values()].flat()) child.remove();
  let next = parent.firstChild;
  for (const child of wanted) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

/**
 * A child is kept if a new one has its tag and its `data-key`. Listeners belong on the parent.
 * @param {Element} parent
 * @param {Node[]} children
 */
export function patch(parent, children) {
  const focused = document.activeElement;
  const wasInside = parent.contains(focused);
  patchChildren(parent, children);
  if (!wasInside || document.activeElement === focused) return;
  const heir = focused?.isConnected ? focused : parent.closest("[tabindex]");
  if (heir instanceof HTMLElement || heir instanceof SVGElement)
    heir.focus({ preventScroll: true });
}
