// Putting things on the page. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

/** Touch the page only on a change, so that a screen reader does not repeat itself. */
export function show(element, text, tone) {
  if (element.textContent !== text) element.textContent = text;
  if (tone !== undefined) element.dataset.tone = tone;
}

export function fromTemplate(id) {
  return byId(id).content.firstElementChild.cloneNode(true);
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}
