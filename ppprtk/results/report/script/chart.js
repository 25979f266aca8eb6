// One Bokeh plot. It is given only what can be told apart on the screen, anew whenever the choice changes: of the marks
// that look alike and fall into one cell of a few pixels, one is drawn. So an outlier is always drawn.

const CELL_PX = 3;
const BORDER_PX = { left: 58, right: 10, top: 4, bottom: 22 };
const PICK_PX = 10;
const SIGNS = {
  circle: "●", square: "■", diamond: "◆", plus: "✚", x: "×", cross: "+", hex: "⬢", star: "★", square_pin: "✦",
  triangle: "▲", inverted_triangle: "▼", line: "━", ring: "○",
};
const TIME_FORMATS = {
  milliseconds: "%M:%S.%3N", seconds: "%H:%M:%S", minsec: "%H:%M:%S", minutes: "%H:%M", hourmin: "%H:%M",
  hours: "%H:%M", days: "%d %b", strip_leading_zeros: false,
};
const charts = [];

/** A look is {label, colour, marker, size}. Looks are drawn in the order of their `layer`. */
class Drawing {
  constructor(x, y, width, height, isLog) {
    Object.assign(this, { x, y, width, height, isLog });
    this.marks = new Map();
    this.lines = new Map();
    this.labels = { x: [], y: [], text: [] };
    this.note = ""; // ends the legend
    this.low = isLog ? Math.log(y[0]) : y[0];
    this.xScale = width / (x[1] - x[0]);
    this.yScale = height / ((isLog ? Math.log(y[1]) : y[1]) - this.low);
    this.columns = Math.ceil(width / CELL_PX) + 1;
  }

  xPixel(x) {
    return (x - this.x[0]) * this.xScale;
  }

  yPixel(y) {
    return ((this.isLog ? Math.log(y) : y) - this.low) * this.yScale;
  }

  /** Rows [from, to) of x and y. With `clamp`, those beyond the y range become triangles on its edge. */
  addMarks({ x, y, time, from, to, look, channel = null }, clamp = false) {
    let lastLook, group;
    for (let i = from; i < to; i++) {
      const xPixel = this.xPixel(x[i]);
      let yPixel = this.yPixel(y[i]);
      const side = yPixel < 0 ? -1 : yPixel > this.height ? 1 : 0;
      if (!(xPixel >= 0 && xPixel <= this.width) || Number.isNaN(yPixel) || (side && !clamp)) continue;
      const rowLook = look(i);
      if (!rowLook) continue;
      if (rowLook !== lastLook) group = this.#group((lastLook = rowLook));
      if (side) yPixel = side < 0 ? 3 : this.height - 3;
      const cell = Math.floor(yPixel / CELL_PX) * this.columns + Math.floor(xPixel / CELL_PX);
      const bit = side ? 2 : 1;
      if (group.taken[cell] & bit) continue;
      group.taken[cell] |= bit;
      const shownY = side ? this.low + yPixel / this.yScale : y[i];
      group.points.push({ x: x[i], y: shownY, side, time: time?.[i], channel });
    }
  }

  addMark(x, y, look, time) {
    this.addMarks({ x: [x], y: [y], time: [time], from: 0, to: 1, look: () => look });
  }

  #group(look) {
    if (!this.marks.has(look)) {
      const taken = new Uint8Array(this.columns * (Math.ceil(this.height / CELL_PX) + 1));
      this.marks.set(look, { taken, points: [] });
    }
    return this.marks.get(look);
  }

  /** The one line of this look, which NaN breaks. */
  line(look) {
    if (!this.lines.has(look)) this.lines.set(look, { x: [], y: [] });
    return this.lines.get(look);
  }

  /** A line through the rows [from, to) that `passes`, without the corners that lie within a cell of the last. */
  addPath(look, x, y, from, to, passes = () => true) {
    const line = this.line(look);
    let [lastX, lastY] = [NaN, NaN];
    for (let i = from; i <= to; i++) {
      const isKnown = i < to && passes(i) && Number.isFinite(x[i] + y[i]);
      const xPixel = isKnown ? this.xPixel(x[i]) : NaN;
      const yPixel = isKnown ? this.yPixel(y[i]) : NaN;
      if (isKnown ? Math.abs(xPixel - lastX) + Math.abs(yPixel - lastY) < CELL_PX : Number.isNaN(lastX)) continue;
      line.x.push(isKnown ? x[i] : NaN);
      line.y.push(isKnown ? y[i] : NaN);
      lastX = xPixel;
      lastY = yPixel;
    }
  }

  addLabel(x, y, text) {
    this.labels.x.push(x);
    this.labels.y.push(y);
    this.labels.text.push(text);
  }

  /** The mark nearest to a place, if it is near enough to have been meant. */
  markAt(x, y, reach = PICK_PX) {
    let nearest = null;
    for (const { points } of this.marks.values()) {
      for (const point of points) {
        const apart = Math.hypot(this.xPixel(point.x) - this.xPixel(x), this.yPixel(point.y) - this.yPixel(y));
        if (point.time !== undefined && apart <= reach) [nearest, reach] = [point, apart];
      }
    }
    return nearest;
  }

  markData() {
    const data = { x: [], y: [], marker: [], size: [], fill: [], line: [] };
    for (const [look, { points }] of byLayer(this.marks)) {
      const isOutline = ["x", "cross", "ring"].includes(look.marker);
      for (const { x, y, side } of points) {
        data.x.push(x);
        data.y.push(y);
        data.marker.push(side ? (side > 0 ? "triangle" : "inverted_triangle") : look.marker.replace("ring", "circle"));
        data.size.push(side ? 7 : look.size);
        data.fill.push(isOutline && !side ? null : look.colour);
        data.line.push(isOutline && !side ? look.colour : null);
      }
    }
    return data;
  }

  lineData() {
    const lines = byLayer(this.lines);
    const each = (part) => lines.map(([look, line]) => part(look, line));
    return {
      xs: each((_, line) => line.x), ys: each((_, line) => line.y),
      colour: each((look) => look.colour), width: each((look) => look.size),
    };
  }

  legend(isBrief) {
    const entries = new Map();
    const drawn = [...this.marks, ...[...this.lines].filter(([, line]) => line.x.length)];
    for (const [look] of drawn.filter(([look]) => look.label).sort((a, b) => a[0].label.localeCompare(b[0].label))) {
      entries.set(look.label, legendEntry(look));
    }
    const isClamped = [...this.marks.values()].some(({ points }) => points.some((point) => point.side));
    const notes = [isClamped && "▲▼ off the scale", this.note].filter(Boolean);
    return [...(isBrief ? [] : entries.values()), ...notes.map((note) => element("span", {}, note))];
  }
}

/** The powers of ten in a range, or as many of them as there is room to label. */
function decades([low, high], height) {
  const first = Math.ceil(Math.log10(low));
  const count = Math.floor(Math.log10(high)) - first + 1;
  const stride = Math.ceil((count * 15) / height);
  return Array.from({ length: Math.ceil(count / stride) }, (_, i) => 10 ** (first + i * stride));
}

function byLayer(groups) {
  return [...groups].sort((a, b) => (a[0].layer ?? 0) - (b[0].layer ?? 0));
}

function legendEntry({ colour, marker, label }) {
  const sign = element("b", { ariaHidden: "true" }, SIGNS[marker]);
  sign.style.color = colour;
  return element("span", {}, sign, ` ${label}`);
}

/**
 * `spec` has: title; kind, which is "time", "track" or "other"; height in pixels, or a function of the width; and
 * draw(chart), which calls `chart.begin` and fills the drawing that this returns. It may have isLog; isBare, for no
 * axes; isBrief, for no legend; followsEpoch; and the hooks built, zoomed and showCursors.
 */
class Chart {
  constructor(parent, spec) {
    this.spec = spec;
    this.legend = element("span");
    this.holder = element("div");
    const caption = element("figcaption", {}, element("strong", {}, spec.title), this.legend);
    this.element = element("figure", { className: "chart", tabIndex: 0, ariaLabel: spec.title }, caption, this.holder);
    this.isStale = true;
    parent.append(this.element);
    this.#measure();
    charts.push(this);
    new ResizeObserver(() => {
      if (this.#measure()) explorer.redraw([this]);
    }).observe(this.element);
  }

  /** Whether the width has changed. */
  #measure() {
    const width = this.element.clientWidth - BORDER_PX.left - BORDER_PX.right;
    if (width === this.width || (width <= 0 && this.width)) return false;
    this.width = Math.max(width, 50);
    this.setHeight(typeof this.spec.height === "function" ? this.spec.height(this.width) : this.spec.height);
    return true;
  }

  setHeight(height) {
    this.height = Math.round(height);
    this.holder.style.height = `${this.height + BORDER_PX.top + BORDER_PX.bottom}px`;
  }

  get isOpen() {
    return !this.element.closest("details:not([open])") && this.element.clientWidth > 0;
  }

  get isInView() {
    const box = this.element.getBoundingClientRect();
    return this.isOpen && box.bottom > 0 && box.top < innerHeight;
  }

  begin(x, y) {
    return (this.drawing = new Drawing(x, y, this.width, this.height, this.spec.isLog));
  }

  async refresh() {
    this.isStale = false;
    const isNew = !this.plot;
    if (isNew) this.#build();
    this.spec.draw(this);
    const { plot, drawing } = this;
    if (this.spec.isLog) plot.yaxes[0].ticker = new Bokeh.FixedTicker({ ticks: decades(drawing.y, this.height) });
    plot.setv({ frame_width: this.width, frame_height: this.height });
    plot.x_range.setv({ start: drawing.x[0], end: drawing.x[1] });
    plot.y_range.setv({ start: drawing.y[0], end: drawing.y[1] });
    this.sources.marks.data = drawing.markData();
    this.sources.lines.data = drawing.lineData();
    this.sources.labels.data = drawing.labels;
    this.legend.replaceChildren(...drawing.legend(this.spec.isBrief));
    this.showCursors();
    if (isNew) {
      const view = await Bokeh.Plotting.show(plot, this.holder);
      view.canvas_view.events_el.tabIndex = -1; // the figure around it takes the keys
    }
  }

  #build() {
    const { kind, isLog, isBare } = this.spec;
    const borders = Object.entries(BORDER_PX).map(([side, pixels]) => [`min_border_${side}`, pixels]);
    const plot = (this.plot = Bokeh.Plotting.figure({
      ...Object.fromEntries(borders),
      x_range: [1, 2], y_range: [1, 2], tools: [], toolbar_location: null, lod_threshold: null,
      x_axis_type: kind === "time" ? "datetime" : "linear", y_axis_type: isLog ? "log" : "linear",
      outline_line_color: isBare ? null : "#c5cbd3",
    }));
    for (const axis of [...plot.xaxes, ...plot.yaxes]) {
      axis.setv({ visible: !isBare, axis_line_color: null, minor_tick_line_color: null, major_tick_in: 0 });
      axis.setv({ major_tick_out: 3, major_tick_line_color: GREY, major_label_standoff: 3 });
      if (kind !== "time" || plot.yaxes.includes(axis)) {
        axis.formatter = new Bokeh.BasicTickFormatter({ use_scientific: false });
      } else axis.formatter.setv(TIME_FORMATS);
    }
    for (const grid of [...plot.xgrids, ...plot.ygrids]) grid.setv({ visible: !isBare, grid_line_color: "#e9ecef" });
    plot.yaxes[0].ticker.desired_num_ticks = Math.max(3, Math.round(this.height / (this.height > 100 ? 32 : 22)));
    plot.xaxes[0].ticker.desired_num_ticks = Math.max(3, Math.round(this.width / (kind === "time" ? 110 : 60)));
    this.#addRenderers();
    if (kind !== "other") this.#addTools();
    plot.on_event("tap", ({ x, y }) => this.#pick(x, y));
    this.spec.built?.(this);
  }

  #addRenderers() {
    const { plot } = this;
    const empty = new Drawing([0, 1], [0, 1], 1, 1);
    const source = (data) => new Bokeh.ColumnDataSource({ data });
    const [x, y, field] = [{ field: "x" }, { field: "y" }, (name) => ({ field: name })];
    const sources = { lines: source(empty.lineData()), marks: source(empty.markData()), labels: source(empty.labels) };
    this.sources = sources;
    const looks = { line_color: field("colour"), line_width: field("width") };
    plot.multi_line({ xs: field("xs"), ys: field("ys"), ...looks, source: sources.lines });
    const marks = { marker: field("marker"), size: field("size"), fill_color: field("fill"), line_color: field("line") };
    plot.scatter({ x, y, ...marks, line_width: 1.3, source: sources.marks });
    if (this.spec.isBare) {
      const font = { text_font_size: "11px", text_align: "center", text_baseline: "middle", text_color: BLACK };
      const backing = { background_fill_color: "#ffffff", background_fill_alpha: 0.75 };
      plot.text({ x, y, text: field("text"), ...font, ...backing, source: sources.labels });
    }
    if (this.spec.kind === "time") {
      this.cursors = [{ line_color: BLACK }, { line_color: GREY, line_dash: [3, 3] }].map(
        (look) => new Bokeh.Span({ dimension: "height", level: "overlay", visible: false, ...look }),
      );
      for (const cursor of this.cursors) plot.add_layout(cursor);
    }
  }

  #addTools() {
    const { plot } = this;
    const isTime = this.spec.kind === "time";
    const dimensions = isTime ? "width" : "both";
    const wheel = new Bokeh.WheelZoomTool({ dimensions, modifiers: { ctrl: true }, zoom_on_axis: false });
    plot.add_tools(wheel);
    plot.toolbar.active_scroll = wheel;
    if (!matchMedia("(pointer: coarse)").matches) {
      // A finger must scroll the page, so it zooms by pinching.
      this.dragTools = [new Bokeh.BoxZoomTool({ dimensions }), new Bokeh.PanTool({ dimensions })];
      plot.add_tools(...this.dragTools);
      this.setDragTool();
    }
    plot.on_event("rangesupdate", ({ x0, x1, y0, y1 }) => {
      if (isTime) explorer.setSpan(x0, x1);
      else this.spec.zoomed(this, [x0, x1], [y0, y1]);
    });
    plot.on_event("doubletap", () => explorer.setSpan(...choice.whole));
    plot.on_event("mousemove", ({ x, y }) => explorer.point(isTime ? x : this.drawing.markAt(x, y)?.time));
    plot.on_event("mouseleave", () => explorer.point(undefined));
  }

  setDragTool() {
    if (this.dragTools) this.plot.toolbar.active_drag = this.dragTools[Number(byId("pan").checked)];
  }

  #pick(x, y) {
    const mark = this.drawing.markAt(x, y, this.spec.kind === "track" ? 3 * PICK_PX : PICK_PX);
    if (mark) explorer.choose(mark.time, mark.channel);
    else if (this.spec.kind === "time" && Number.isFinite(x)) explorer.choose(x);
  }

  /** The chosen epoch, and the one that the mouse points at. */
  showCursors(pointed) {
    const times = [choice.epoch, pointed];
    this.cursors?.forEach((cursor, i) => cursor.setv({ visible: Number.isFinite(times[i]), location: times[i] ?? 0 }));
    if (this.plot) this.spec.showCursors?.(this, times);
  }
}
