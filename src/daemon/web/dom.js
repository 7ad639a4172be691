// Builds and updates the page. Whatever comes from the appliance enters it as text, never as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} [properties] those with a hyphen, and `role`, are attributes
 * @param {(Content | Content[])[]} children
 */
export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") {
      node.setAttribute(name, String(value));
    } else {
      Object.assign(node, {[name]: value});
    }
  }
  node.append(...children.flat());
  return node;
}

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} text */
export const small = (text) => element("small", {}, text);

/** @param {string} href @param {string} text */
export const anchor = (href, text) => element("a", {href}, text);

/** @param {Content} label @param {() => unknown} action @param {Record<string, unknown>} [properties] */
export const button = (label, action, properties = {}) =>
  element("button", {type: "button", onclick: () => action(), ...properties}, label);

/** @param {string} title @param {string} remark @param {(Content | Content[])[]} children */
export const card = (title, remark, ...children) =>
  element("section", {}, element("h2", {}, title, " ", small(remark)), ...children);

/** @param {(Content | Content[])[]} children */
export const bar = (...children) => element("div", {className: "bar"}, ...children);

/**
 * Sets what lies between backticks as code.
 * @param {string} text
 */
export const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

/** @param {Node} old @param {Node} fresh */
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName) {
    old.parentNode?.replaceChild(fresh, old);
  } else if (old instanceof HTMLElement && fresh instanceof HTMLElement) {
    for (const {name} of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const {name, value} of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    old.onclick = fresh.onclick;
    fill(old, [...fresh.childNodes]);
  } else if (old.nodeValue !== fresh.nodeValue) {
    old.nodeValue = fresh.nodeValue;
  }
}

/**
 * Gives a node this content, and touches only what differs. So a selection, and the focus, outlast an update.
 * @param {Node} node @param {(Content | Content[])[]} content
 */
export function fill(node, ...content) {
  const fresh = content.flat().map((part) => (typeof part === "string" ? new Text(part) : part));
  const old = [...node.childNodes];
  fresh.forEach((child, index) => (index < old.length ? patch(old[index], child) : node.appendChild(child)));
  for (const extra of old.slice(fresh.length)) extra.remove();
}

/** @param {HTMLElement} list @param {Record<string, string>} figures */
export function fillFigures(list, figures) {
  fill(
    list,
    Object.entries(figures).map(([name, value]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, value)),
    ),
  );
}

/** @param {string} id @param {View[]} views one view that is made of these */
export function viewOf(id, ...views) {
  return {
    node: element(
      "div",
      {id, className: "view"},
      views.map((view) => view.node),
    ),
    update: () => Promise.all(views.map((view) => view.update())),
  };
}
