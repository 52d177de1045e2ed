// Making elements. All text enters the page here, and only ever as text.

const $ = id => document.getElementById(id);

// visible spells out the characters that could hide or reorder a user's text.
const visible = text => String(text).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, c => `\\u{${c.codePointAt(0).toString(16)}}`);

// fill replaces an element's children. Those that are absent or false are left out.
function fill(element, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat(2)) {
    if (child || child === 0) content.append(child instanceof Node ? child : visible(child));
  }
  element.replaceChildren(content);
  return element;
}

function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

const html = (tag, attributes, ...children) => dress(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => dress(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const counted = (n, noun) => `${n.toLocaleString('en-GB')} ${noun}${n === 1 ? '' : 's'}`;
const warn = warnings => fill($('warnings'), warnings.map(text => html('p', {}, text)));

// firstWhere finds by halving the first index of which a test holds, or the length.
function firstWhere(items, holds) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(items[middle])) high = middle; else low = middle + 1;
  }
  return low;
}

function setTitle(title, subtitle = '') {
  document.title = `${visible(title)} · floorlog`;
  fill($('title'), title);
  fill($('subtitle'), subtitle).title = visible(subtitle);
}

// The fragment of the URL names the call and the chosen row, so a place can be passed on.
const place = () => new URLSearchParams(location.hash.slice(1));

function setPlace(name, value) {
  const next = place();
  next.set(name, value);
  history.replaceState(null, '', `#${next}`);
}
