// Lays panels out in a page, and links their time axes.
"use strict";

/** Panels in one element. Shown again, it keeps its zoom and its hidden signals. */
class Chart {
  constructor(node) {
    Object.assign(this, {
      node,
      panels: [],
      hidden: new Set(),
      shape: "",
      turn: Promise.resolve(),
    });
  }

  show(specs) {
    return (this.turn = this.turn.catch(() => {}).then(() => this.draw(specs)));
  }

  async draw(specs) {
    const data = await Promise.all(
      specs.map((spec) =>
        Promise.all([Promise.all(spec.lines.map(Series.of)), spec.map && unpack(spec.map.values)]),
      ),
    );
    const shape = specs.map(Panel.shape).join();
    const old = shape === this.shape ? null : this.rebuild(specs);
    this.shape = shape;
    this.panels.forEach((panel, index) => panel.fill(specs[index], ...data[index]));
    if (!old) return;
    for (const panel of old) panel.view.remove();
    this.node.replaceChildren(...this.panels.map((panel) => panel.node));
    for (const panel of this.panels)
      panel.view = await Bokeh.Plotting.show(panel.plot, panel.holder);
  }

  /** Make new panels, and return the old ones. */
  rebuild(specs) {
    const old = this.panels;
    const time = specs.find((spec) => spec.linked)?.x;
    const before = old.find((panel) => panel.spec.linked);
    const isSame = before && JSON.stringify(before.spec.x) === JSON.stringify(time);
    const shown = isSame ? [before.plot.x_range.start, before.plot.x_range.end] : time?.range;
    this.margin = specs.some((spec) => spec.linked && spec.y.ticks) ? 125 : 55;
    this.panels = specs.map((spec) => new Panel(this, spec, spec.linked ? shown : spec.x.range));
    return old;
  }

  /** Give the linked panels the time axis of this one. */
  follow(leader) {
    const { start, end } = leader.plot.x_range;
    leader.thinSoon();
    for (const { spec, plot } of leader.spec?.linked ? this.panels : [])
      if (spec.linked && (plot.x_range.start !== start || plot.x_range.end !== end))
        plot.x_range.setv({ start, end });
  }

  point(from, x, y) {
    for (const panel of this.panels)
      if (panel === from || (panel.spec.linked && from.spec.linked)) panel.point(x, y);
  }

  /** Ring a point of the first panel, or none. */
  ring(x, y) {
    if (this.panels.length)
      this.panels[0].ring.data = x === undefined ? { x: [], y: [] } : { x: [x], y: [y] };
  }
}

const hint = () =>
  element(
    "p",
    { className: "hint" },
    "Drag to zoom, or hold Ctrl and scroll. Double-click to see all. Untick a signal to hide it.",
  );

/** Resolve once what has been drawn is on the screen. */
const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));

async function showPage(specs) {
  const node = document.getElementById("chart");
  const chart = (window.chart = new Chart(node));
  node.after(hint());
  await chart.show(specs);
  await painted();
  document.body.dataset.drawn = "1";
}
