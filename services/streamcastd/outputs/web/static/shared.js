// Topics and fields are users' text, so elements are only ever built from nodes and text, never from HTML.
export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function say(id, text) {
  byId(id).hidden = !text;
  byId(id).textContent = text || "";
}

export async function get(route, query = {}) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(10000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export const spanOf = (values) => Math.max(...values) - Math.min(...values);

/** With as many digits as a difference the size of `span` needs. */
export function number(value, span) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e10 || (size > 0 && size < 1e-5 && !(span > 1e-4))) return value.toExponential(2);
  const digits = 2 - Math.floor(Math.log10(span > 1e-9 * size ? span : size / 10 || 1));
  return value.toLocaleString(undefined, { maximumFractionDigits: Math.min(Math.max(digits, 0), 8) });
}

export const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
export const signed = (skill) => `${skill < -0.005 ? "−" : "+"}${percent(Math.abs(skill))}`;
