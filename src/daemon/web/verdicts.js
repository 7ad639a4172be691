// A link's verdicts. Advice that a setting would follow is a button.
import {element, fill, withCode} from "./dom.js";
import {apply, editButton} from "./editing.js";
import {written} from "./format.js";

/** @param {App} app @param {Verdict} verdict */
function verdictNode(app, {code, fault, finding, advice, settings}) {
  const {revision} = app.state;
  const node = element(
    "div",
    {className: fault ? `${code} fault` : code},
    element("p", {}, element("strong", {}, finding), " ", withCode(advice)),
  );
  if (settings) {
    node.append(
      editButton(app, `Set ${written(settings)}`, () => apply(app, "configure", revision, settings), {
        style: "primary",
      }),
    );
  }
  return node;
}

/** @param {App} app @returns {View} */
export function verdictsView(app) {
  const node = element("div", {id: "verdicts"});
  return {
    node,
    update: () =>
      fill(
        node,
        app.link.verdicts.map((verdict) => verdictNode(app, verdict)),
      ),
  };
}
