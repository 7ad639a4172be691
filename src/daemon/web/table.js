// Tables that are updated in place, and that become cards on a narrow screen.
import {button, element, fill} from "./dom.js";
import {count} from "./format.js";

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => Content | Content[]} show
 * @property {string} [style] `text` is aligned left and wraps; `minor` is left out on a phone; `actions` has buttons
 */

/** @param {Element} node */
function isInUse(node) {
  const selection = getSelection();
  return (
    Boolean(selection && !selection.isCollapsed && selection.containsNode(node, true)) ||
    node.querySelector(":focus-visible") !== null
  );
}

/** @template Row */
export class Table {
  /** @type {Map<string, HTMLElement>} */
  #lines = new Map();
  #head = element("tr", {role: "row"});
  #body = element("tbody", {role: "rowgroup"});
  #foot = element("p", {className: "foot"});
  #table = element("table", {role: "table"}, element("thead", {role: "rowgroup"}, this.#head), this.#body);
  node = element("div", {className: "cards"}, this.#table, this.#foot);

  /**
   * @param {(row: Row, index: number) => string} keyOf
   * @param {Column<Row>[]} columns
   * @param {{isSteady?: boolean}} [options] a steady table's rows do not change places by themselves
   */
  constructor(keyOf, columns, {isSteady = false} = {}) {
    this.keyOf = keyOf;
    this.columns = columns;
    this.isSteady = isSteady;
  }

  /** @param {Row[]} rows @param {Content | Content[]} [foot] */
  show(rows, foot = []) {
    fill(
      this.#head,
      this.columns.map(({title, style = ""}) => element("th", {role: "columnheader", className: style}, title)),
    );
    const wanted = new Map(rows.map((row, index) => [this.keyOf(row, index), row]));
    // Rows must not move from under a selection, the keyboard's focus or the mouse.
    const isHeld =
      !this.isSteady && (isInUse(this.#body) || (matchMedia("(hover: hover)").matches && this.#body.matches(":hover")));
    for (const [key, line] of this.#lines) {
      if (wanted.has(key) || (isHeld && isInUse(line))) continue;
      line.remove();
      this.#lines.delete(key);
    }
    [...wanted].forEach(([key, row], place) => {
      const line = this.#lines.get(key) ?? this.#body.appendChild(element("tr", {role: "row"}));
      this.#lines.set(key, line);
      fill(
        line,
        this.columns.map(({title, show, style = ""}) =>
          element("td", {"role": "cell", "className": style, "data-title": title}, show(row)),
        ),
      );
      if (!isHeld && this.#body.children[place] !== line) this.#body.insertBefore(line, this.#body.children[place]);
    });
    this.#table.hidden = this.#lines.size === 0;
    fill(this.#foot, foot);
  }
}

/** Which part of a long list is shown. */
export class Pager {
  offset = 0;

  /** @param {number} limit @param {() => unknown} onTurn */
  constructor(limit, onTurn) {
    this.limit = limit;
    this.onTurn = onTurn;
  }

  params() {
    return {offset: this.offset, limit: this.limit};
  }

  /**
   * Says where in the list one is.
   * @param {number} total
   * @param {string} ifEmpty
   * @returns {Content[]}
   */
  foot(total, ifEmpty) {
    if (this.offset >= total) this.offset = 0;
    if (total <= this.limit) return [total ? "" : ifEmpty];
    const end = Math.min(this.offset + this.limit, total);
    /** @param {string} label @param {number} offset */
    const turn = (label, offset) =>
      button(
        label,
        () => {
          this.offset = offset;
          this.onTurn();
        },
        {disabled: offset < 0 || offset >= total},
      );
    return [
      `${count(this.offset + 1)} to ${count(end)} of ${count(total)}`,
      turn("Previous", this.offset - this.limit),
      turn("Next", this.offset + this.limit),
    ];
  }

  /**
   * A box whose text narrows the list.
   * @param {string} label
   */
  search(label) {
    const oninput = () => {
      this.offset = 0;
      this.onTurn();
    };
    return element("input", {"type": "search", "placeholder": label, "aria-label": label, oninput});
  }
}
