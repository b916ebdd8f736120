// Draws one panel with BokehJS. All text goes in as text, never as markup.
"use strict";

const GREY = "#6B6B6B";
const DASHES = { "-": "solid", "--": "dashed", ":": "dotted", "-.": "dashdot" };
const STROKES = { "--": "dashed", ":": "dotted", "-.": "dashed" };
const MAP_PIXELS = 1024; // along an axis whose cells are uneven

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const rounded = (value, digits = 5) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "-";

const columns = (rows, names) =>
  Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));

const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));

/** One plot with its legend. It takes new data as long as its `shape` stays. */
class Panel {
  static shape = ({ x, y, lines, map, height }) =>
    JSON.stringify([
      x,
      y,
      height,
      Boolean(map),
      lines.map((l) => [l.name, l.colour, l.dashes, l.marker]),
    ]);

  constructor(chart, spec, shown) {
    this.chart = chart;
    this.sources = {};
    this.plot = this.newPlot(spec, shown);
    this.addMarks(spec);
    this.lines = spec.lines.map((line) => this.addLine(line));
    this.addNotes();
    this.node = this.layOut(spec);
    this.plot.x_range.change.connect(() => chart.follow(this));
    this.plot.on_event("mousemove", ({ x, y }) => chart.point(this, x, y));
    this.plot.on_event("mouseleave", () => chart.point(this, NaN, NaN));
    this.plot.on_event("tap", ({ x, y }) => chart.onPick?.(x, y));
  }

  newPlot({ x, y, height, linked, map }, [start, end]) {
    const xRange = new Bokeh.Range1d({ start, end, bounds: x.whole ?? null });
    if (x.whole) xRange.setv({ reset_start: x.whole[0], reset_end: x.whole[1] });
    const zoom = new Bokeh.BoxZoomTool({ dimensions: "auto" });
    const dimensions = linked ? "width" : "both";
    const wheel = new Bokeh.WheelZoomTool({
      dimensions,
      modifiers: { ctrl: true },
      maintain_focus: false,
    });
    const plot = Bokeh.Plotting.figure({
      height,
      sizing_mode: "stretch_width",
      tools: [zoom, new Bokeh.PanTool(), wheel, new Bokeh.ResetTool()],
      toolbar_location: map ? "above" : "right",
      x_axis_type: x.is_log ? "log" : "linear",
      y_axis_type: y.is_log ? "log" : "linear",
      x_range: xRange,
      y_range:
        y.range ??
        new Bokeh.DataRange1d({ only_visible: true, range_padding: 0.24, renderers: [] }),
      min_border_left: this.chart.margin,
      outline_line_color: "#BBBBBB",
    });
    Object.assign(plot.toolbar, { logo: null, active_drag: zoom, active_scroll: wheel });
    plot.axis.minor_tick_line_color = null;
    plot.on_event("doubletap", () => map || plot.reset.emit());
    if (y.ticks) {
      plot.yaxis.ticker = new Bokeh.FixedTicker({ ticks: y.ticks.map((_, row) => row) });
      const label = (text, row) => [row, new Bokeh.PlainText({ text })];
      plot.yaxis.major_label_overrides = new Map(y.ticks.map(label));
    }
    return plot;
  }

  source(name, ...names) {
    return {
      source: (this.sources[name] = new Bokeh.ColumnDataSource({ data: columns([], names) })),
    };
  }

  addMarks({ map }) {
    const { plot } = this;
    if (map) {
      this.colours = new Bokeh.LinearColorMapper({ palette: map.palette, nan_color: "#D9D9D9" });
      const names = ["image", "x", "y", "dw", "dh"];
      plot.image({
        ...fields(...names),
        color_mapper: this.colours,
        ...this.source("map", ...names),
      });
      plot.add_layout(new Bokeh.ColorBar({ color_mapper: this.colours, width: 12 }), "right");
      plot.grid.visible = false;
    }
    const fill = { fill_color: { field: "colour" }, line_color: null };
    const sides = ["left", "right", "bottom", "top"];
    const edges = { x0: { field: "from" }, x1: { field: "to" } };
    plot.vstrip({
      ...edges,
      ...fill,
      fill_alpha: 0.12,
      ...this.source("bands", "from", "to", "colour"),
    });
    plot.quad({ ...fields(...sides), ...fill, ...this.source("boxes", ...sides, "colour") });
    plot.vspan(
      { field: "x" },
      { line_color: GREY, line_dash: "dotted", ...this.source("upright", "x") },
    );
    plot.hspan({ field: "y" }, { line_color: "#444444", ...this.source("level", "y") });
    // As an overlay, it moves without the waveforms being painted again.
    this.cursor = new Bokeh.Span({
      dimension: "height",
      line_color: GREY,
      level: "overlay",
      visible: false,
    });
    plot.add_layout(this.cursor);
  }

  addLine({ name, colour, dashes, marker, size }) {
    const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
    const common = { ...fields("x", "y"), source, visible: !this.chart.hidden.has(name) };
    const edge = marker === "star" ? "#FFFFFF" : marker === "x" ? colour : null;
    const renderers = [
      dashes &&
        this.plot.line({
          ...common,
          line_color: colour,
          line_width: 1.6,
          line_dash: DASHES[dashes],
        }),
      marker &&
        this.plot.scatter({ ...common, marker, size, fill_color: colour, line_color: edge }),
    ].filter(Boolean);
    this.plot.y_range.renderers?.push(...renderers);
    return { name, source, renderers, value: element("output") };
  }

  addNotes() {
    const notes = this.source("notes", "x", "y", "text", "dot", "side", "gap", "lift");
    this.plot.scatter({
      ...fields("x", "y"),
      size: 7,
      fill_color: { field: "dot" },
      line_color: null,
      ...notes,
    });
    this.plot.text({
      ...fields("x", "y", "text"),
      text_align: { field: "side" },
      x_offset: { field: "gap" },
      y_offset: { field: "lift" },
      text_baseline: "middle",
      text_font_size: "12px",
      text_color: "#1C1C1C",
      background_fill_color: "#FFFFFF",
      background_fill_alpha: 0.8,
      ...notes,
    });
    this.ring = this.source("ring", "x", "y").source;
    const hollow = { size: 13, fill_color: null, line_color: "#FFFFFF", line_width: 2.5 };
    this.plot.scatter({ ...fields("x", "y"), ...hollow, source: this.ring, level: "overlay" });
  }

  layOut(spec) {
    const entries = spec.lines.flatMap(({ name, colour, dashes }, index) => {
      if (!name) return [];
      const box = element("input", { type: "checkbox", checked: !this.chart.hidden.has(name) });
      box.onchange = () => this.setVisible(name, box.checked);
      const swatch = element("span", { className: "swatch" });
      Object.assign(swatch.style, { borderColor: colour, borderTopStyle: STROKES[dashes] });
      return element("label", {}, box, swatch, name, this.lines[index].value);
    });
    this.title = element("span", { className: "title" });
    this.keys = element("span");
    this.place = element("output");
    this.holder = element("div");
    const quantity = element(
      "span",
      { className: "quantity" },
      spec.linked || !spec.y.label ? "" : "↑ ",
      spec.y.label,
    );
    return element(
      "section",
      { className: `panel${spec.linked ? " linked" : ""}${spec.is_square ? " square" : ""}` },
      element("header", {}, this.title, quantity, ...entries, this.keys),
      this.holder,
      element("footer", {}, spec.x.label, this.place),
    );
  }

  setVisible(name, isVisible) {
    this.chart.hidden[isVisible ? "delete" : "add"](name);
    for (const line of this.lines.filter((line) => line.name === name))
      for (const renderer of line.renderers) renderer.visible = isVisible;
    this.thin();
  }

  fill(spec, series, cells) {
    Object.assign(this, { spec, series, cells });
    const rules = (axis) => spec.rules.filter((rule) => axis in rule);
    const rows = { bands: spec.bands, boxes: spec.boxes, upright: rules("x"), level: rules("y") };
    for (const [name, some] of Object.entries(rows))
      if (some.length || this.sources[name].get_length())
        this.sources[name].data = columns(some, this.sources[name].columns());
    this.title.textContent = [spec.map?.name, spec.title].filter(Boolean).join(": ");
    const bands = new Map(
      spec.bands.filter((band) => band.name).map((band) => [band.name, band.colour]),
    );
    const key = ([name, colour]) => {
      const swatch = element("span", { className: "swatch band" });
      swatch.style.borderColor = colour;
      return [swatch, `${name} `];
    };
    this.keys.replaceChildren(...[...bands].flatMap(key));
    if (spec.map) this.paintMap();
    this.thin();
  }

  /** An image has even pixels, so each takes the value of the cell that it lies in. */
  paintMap() {
    const { x, y, range } = this.spec.map;
    const [across, up] = [x, y].map((edges) => {
      const cells = edges.length - 1,
        length = edges[cells] - edges[0];
      const isEven = edges.every(
        (edge, k) => Math.abs(((edge - edges[0]) / length) * cells - k) < 1e-3,
      );
      const count = isEven ? cells : Math.max(cells, MAP_PIXELS);
      const centre = (k) => edges[0] + ((k + 0.5) / count) * length;
      return Array.from(
        { length: count },
        (_, k) => firstReaching((j) => edges[j], cells, centre(k)) - 1,
      );
    });
    const pixels = up.flatMap((row) =>
      across.map((column) => this.cells[row * (x.length - 1) + column]),
    );
    const image = Bokeh.require("core/util/ndarray").ndarray(pixels, {
      dtype: "float32",
      shape: [up.length, across.length],
    });
    this.colours.setv({ low: range[0], high: range[1] });
    this.sources.map.data = {
      image: [image],
      x: [x[0]],
      y: [y[0]],
      dw: [x.at(-1) - x[0]],
      dh: [y.at(-1) - y[0]],
    };
  }

  /** Return the column and the row of a map's cell. */
  cellAt(x, y) {
    const { map } = this.spec;
    const find = (edges, value) => firstReaching((k) => edges[k], edges.length, value) - 1;
    const isInside = (edges, value) => edges[0] < value && value <= edges.at(-1);
    return map && isInside(map.x, x) && isInside(map.y, y)
      ? [find(map.x, x), find(map.y, y)]
      : null;
  }

  thinSoon() {
    this.waiting ||= requestAnimationFrame(() => {
      this.waiting = 0;
      this.thin();
    });
  }

  thin() {
    const { start, end } = this.plot.x_range;
    const pixels = (this.holder.clientWidth || innerWidth) * devicePixelRatio;
    this.lines.forEach(
      (line, index) => (line.source.data = this.series[index].within(start, end, pixels)),
    );
    const notes = this.spec.notes
      .filter((note) => !this.chart.hidden.has(note.of))
      .map((note) => {
        const isLate = (note.x - start) / (end - start) > 0.7;
        const lift = note.of ? -8 * Math.sign(note.y) : 0; // clear of the next crest
        return {
          dot: "#00000000",
          ...note,
          lift,
          side: isLate ? "right" : "left",
          gap: isLate ? -8 : 8,
        };
      });
    this.sources.notes.data = columns(notes, this.sources.notes.columns());
  }

  /** Show the values at the pointer: of the true samples, not of the thinned ones. */
  point(x, y) {
    const { spec } = this;
    let at = x;
    this.lines.forEach((line, index) => {
      const series = this.series[index],
        k = series.nearest(x);
      const isShown = k >= 0 && line.name && !this.chart.hidden.has(line.name);
      line.value.textContent = isShown ? rounded(series.ys[k]) : "";
      if (isShown) at = series.x(k);
    });
    const cell = this.cellAt(x, y);
    const { start, end } = this.plot.x_range;
    const near = spec.rules.filter(
      (rule) => rule.name && Math.abs(rule.x - x) < (end - start) / 150,
    );
    const unit = spec.x.unit ? ` ${spec.x.unit}` : "";
    let words = [
      ...near.map((rule) => `${rule.name} at ${rounded(rule.x, 7)}${unit}`),
      rounded(at, at === x ? 6 : 8) + unit,
    ];
    if (cell) {
      const value = this.cells[cell[1] * (spec.map.x.length - 1) + cell[0]];
      const [across, up] = spec.map.points.map((points, axis) => rounded(points[cell[axis]]));
      words = [`${rounded(value)} at ${across}, ${up}`];
    } else if (!spec.linked && !spec.lines.some((line) => line.name))
      words = [`${rounded(x)}, ${rounded(y)}`];
    else if (!spec.linked) words = [rounded(at)];
    this.place.textContent = Number.isNaN(x) ? "" : words.join(" · ");
    this.cursor.setv({
      visible: !Number.isNaN(x) && !spec.map,
      location: Number.isNaN(at) ? null : at,
    });
  }
}
