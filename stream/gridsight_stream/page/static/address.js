// @ts-check
// The page's address says what is shown, so that it can be sent to someone else.

/** @param {string} name */
export const fromAddress = (name) => new URLSearchParams(location.search).get(name);

/** @param {Record<string, string | null>} changes Null takes one away. */
export function putInAddress(changes) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) query.delete(name);
    else query.set(name, value);
  }
  if (`?${query}` !== location.search) history.replaceState(null, "", `?${query}`);
}
