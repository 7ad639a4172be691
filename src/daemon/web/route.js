// Where on the page one is: #/LINK/VIEW/NAME. A link goes by its name, so a bookmark outlasts a new order.

/** @param {string} part */
function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

export function currentRoute() {
  const [, link = "", view = "now", name = ""] = location.hash.split("/").map(decoded);
  return {link, view, name};
}

/** @param {string[]} parts the link, the view, and any name */
export const hrefOf = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

/**
 * Within the link that is shown.
 * @param {App} app
 * @param {string[]} parts
 */
export const hrefIn = (app, ...parts) => hrefOf(app.link.name, ...parts);
