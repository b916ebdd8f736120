// One key's slider, with boxes for its value and its bounds.
"use strict";

class Slider {
  /** It calls `onValue` with a text, `onBounds` with two, and `onRemove`. */
  constructor(spec, { onValue, onBounds, onRemove }) {
    const { key } = spec;
    this.range = element("input", { type: "range", name: key, ariaLabel: key });
    this.box = element("input", {
      className: "value",
      ariaLabel: `Value of ${key}`,
      placeholder: "not given",
    });
    this.ends = ["Lowest", "Highest"].map((end) =>
      element("input", { className: "bound", ariaLabel: `${end} ${key}` }),
    );
    const remove = element(
      "button",
      { className: "remove", title: `Remove ${key}, and restore its value` },
      "×",
    );
    this.node = element(
      "div",
      { className: "slider" },
      element("div", { className: "row" }, element("label", {}, key), this.box, remove),
      element("div", { className: "row" }, this.ends[0], this.range, this.ends[1]),
    );
    this.range.oninput = () => onValue(this.withUnit(this.range.value));
    this.box.onchange = () => onValue(this.withUnit(this.box.value));
    for (const end of this.ends)
      end.onchange = () => onBounds(this.ends.map((one) => this.withUnit(one.value)));
    remove.onclick = onRemove;
    this.take(spec);
  }

  take(spec) {
    const { low, high, step } = Object.assign(this, spec);
    Object.assign(this.range, { min: low, max: high, step });
    this.bounds = [low, high].map((bound) => this.withUnit(String(bound)));
    [low, high].forEach((bound, k) => (this.ends[k].value = Number(bound.toPrecision(5))));
  }

  /** A bare number is in the slider's own unit. */
  withUnit(text) {
    return (/^[-+\d.,e\s]*\d[.\s]*$/i.test(text) ? `${text.trim()} ${this.symbol}` : text).trim();
  }

  inWords(value) {
    return this.withUnit(String(Number((value / this.scale).toPrecision(6))));
  }

  /** Show the value that a run was made with. A hand on the slider has the last word. */
  showAt(value, isTyped) {
    this.at = value;
    if (value !== null && !this.range.matches(":active")) this.range.value = value / this.scale;
    if (!isTyped) this.box.value = value === null ? "" : this.inWords(value);
  }
}
