// Leads through the first set-up of a line that has no rate, a question at a time.
import {messageOf} from "./dialog.js";
import {bar, button, card, element, withCode} from "./dom.js";
import {apply, editButton} from "./editing.js";
import {asRate, checkField, choiceField, megabitsIn, rateField, sideBySide} from "./fields.js";
import {WAYS} from "./format.js";
import {kindField} from "./line_form.js";

/** The parts of a known rate to shape to. A download's queue forms before this box, so it needs more margin. */
const MARGINS = {sync: {down: 0.9, up: 0.99}, test: {down: 0.9, up: 0.95}};
const LOPSIDED = 15;

class Answers {
  kind = kindField(undefined, "Choose one");
  source = choiceField("Where are the figures from?", "test", [
    ["test", "A speed test of the idle line"],
    ["sync", "The modem's sync rates"],
  ]);
  rates = {down: rateField("Download", undefined), up: rateField("Upload", undefined)};
  varies = checkField("The speed changes through the day, as on a mobile line", false);

  /** @returns {Both<string>} */
  keywords() {
    const margins = MARGINS[this.source.value() === "sync" ? "sync" : "test"];
    const megabits = {down: megabitsIn(this.rates.down.value()), up: megabitsIn(this.rates.up.value())};
    if (!(megabits.down > 0 && megabits.up > 0)) throw new Error("give both speeds, as numbers of Mbit/s");
    const [down, up] = WAYS.map((way) =>
      [
        `bandwidth ${asRate(megabits[way] * margins[way])}`,
        this.kind.value(),
        this.varies.value() && `autorate ${asRate(megabits[way] / 5)} ${asRate(megabits[way])}`,
        way === "down" ? "ingress" : megabits.up * LOPSIDED < megabits.down && "ack-filter",
      ]
        .filter(Boolean)
        .join(" "),
    );
    return {down, up};
  }
}

/** @param {App} app @param {Both<string>} keywords */
function lastStep(app, keywords) {
  const link = app.state.links?.length === 1 ? "" : `'${app.link.name.replaceAll("'", "'\\''")}' `;
  const commands = WAYS.map(
    (way) => `cakewire set ${link}${way} ${keywords[way]}${app.state.has_file ? " --save" : ""}`,
  );
  return [
    element(
      "p",
      {},
      "The rates are a little under the line's, so that the queue forms here, where it can be kept short.",
    ),
    element("pre", {}, commands.join("\n")),
    element(
      "p",
      {className: "if-read-only"},
      withCode("Run these on the box. Or run `cakewire passwd` there, and this page can do it for you."),
    ),
  ];
}

/** @param {App} app @returns {View} */
export function setupView(app) {
  const answers = new Answers();
  const body = element("div");
  const node = Object.assign(card("Set up this line", "three short steps", body), {id: "setup", hidden: true});
  /**
   * Each throws if an earlier answer is missing.
   * @type {(() => Content[])[]}
   */
  const steps = [
    () => [answers.kind.node],
    () => {
      if (!answers.kind.value()) throw new Error("choose the kind of line");
      return [sideBySide(answers.rates.down, answers.rates.up), answers.source.node, answers.varies.node];
    },
    () => lastStep(app, answers.keywords()),
  ];
  const problem = element("p", {className: "problem", role: "alert"});

  /** @param {number} step */
  function show(step) {
    const isLast = step === steps.length - 1;
    const start = () => apply(app, "configure", app.state.revision, answers.keywords());
    const onward = isLast
      ? editButton(app, "Start shaping", start, {style: "primary"})
      : element("button", {className: "primary"}, "Next");
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      turnTo(step + 1);
    };
    const content = steps[step]();
    problem.replaceChildren();
    body.replaceChildren(
      element(
        "form",
        {onsubmit},
        element("h3", {}, `Step ${step + 1} of ${steps.length}`),
        content,
        problem,
        bar(onward, step ? button("Back", () => turnTo(step - 1)) : []),
      ),
    );
  }

  /** @param {number} step */
  function turnTo(step) {
    try {
      show(step);
      /** @type {HTMLElement | null} */ (body.querySelector("input, select, button"))?.focus();
    } catch (error) {
      problem.replaceChildren(...messageOf(error));
    }
  }

  show(0);
  return {
    node,
    update() {
      node.hidden = !app.link.verdicts.some(({code}) => code === "no_rate");
    },
  };
}
