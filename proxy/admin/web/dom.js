// Builds and updates the document. Strings only ever become text nodes, never markup.

export const byId = id => document.getElementById(id);

const present = children => children.flat(Infinity).filter(Boolean);

/** Children may be nodes, strings or lists of them. False and empty ones are left out. */
export function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export const quiet = (...children) => element("p", {class: "quiet"}, children);

/** Sets what is in single quotes, such as a setting, as code. */
export const prose = text =>
  text.split(/\B'([^']+)'\B/).map((part, index) => index % 2 ? element("code", {}, part) : part);

/** A picture of a share that the text beside it also gives. */
export const bar = (part, whole, kind) => element(
  "progress", {class: kind, value: whole > 0 ? part / whole : 0, "aria-hidden": true});

/** The first cell of each row is its heading. */
export function table(headings, rows) {
  const row = ([first, ...rest]) => element(
    "tr", {}, element("th", {scope: "row"}, first), rest.map(cell => element("td", {}, cell)));
  return element(
    "table", {},
    element("thead", {},
            element("tr", {}, headings.map(text => element("th", {scope: "col"}, text)))),
    element("tbody", {}, rows.map(row)));
}

/**
 * Gives `parent` these children by changing only what differs, so that focus, selection and open
 * details outlive a refresh. An element with an id is followed when the order changes.
 */
export function show(parent, ...children) {
  const wanted = [...element("div", {}, children).childNodes];
  wanted.forEach((node, index) => {
    const rest = [...parent.childNodes].slice(index);
    const old = rest.find(other => other.nodeName === node.nodeName && other.id === node.id);
    if (!old || old !== rest[0]) parent.insertBefore(old ?? node, rest[0] ?? null);
    if (old) imitate(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function imitate(old, model) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== model.data) old.data = model.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const {name, value} of model.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  show(old, [...model.childNodes]);
}
