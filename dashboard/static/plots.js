// Bokeh plots from the plans and tables of figures/panel.py, for the live page and the report alike.
"use strict";

const plotsByCard = new Map();
const solidsByCard = new Map();  // see solid.js
const ARRAY_TYPES = {float32: Float32Array, uint8: Uint8Array, uint32: Uint32Array};

// Bokeh looks for a CSS override of every colour and width at every painting, which makes the browser work out styles.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => "";
// It does the same for the font size behind every label, although all of ours are given in pixels.
Object.defineProperty(Bokeh.require("models/plots/plot_canvas").PlotView.prototype, "base_font_size", {get: () => null});

function unpack(buffer) {
  const textLength = new DataView(buffer).getUint32(0, true);
  const revive = (value) => {
    if (value?.$array) return new ARRAY_TYPES[value.$array](buffer, 4 + textLength + value.offset, value.length);
    if (value !== null && typeof value === "object") for (const key of Object.keys(value)) value[key] = revive(value[key]);
    return value;
  };
  return revive(JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, textLength))));
}

// Shade 0 is clear. Between pixels the shade is interpolated over those that are not, which also smooths the edge.
function colouredImage({pixels, size: [nRows, nColumns, zoom], palette}) {
  const colours = new Uint32Array(palette.buffer, palette.byteOffset, 256);
  const between = (n) => Array.from({length: n * zoom}, (_, k) => {
    const place = Math.min(Math.max((k + 0.5) / zoom - 0.5, 0), n - 1);
    return {low: Math.floor(place), high: Math.ceil(place), share: place % 1};
  });
  const {Uint32NDArray} = Bokeh.require("core/util/ndarray");
  const image = new Uint32NDArray(nRows * nColumns * zoom * zoom, [nRows * zoom, nColumns * zoom]);
  const [sums, covers, columns] = [new Float32Array(nColumns), new Float32Array(nColumns), between(nColumns)];
  let next = 0;
  for (const row of between(nRows)) {
    for (let k = 0; k < nColumns; k++) {
      const below = pixels[row.low * nColumns + k], above = pixels[row.high * nColumns + k];
      sums[k] = below + (above - below) * row.share;
      covers[k] = (below ? 1 - row.share : 0) + (above ? row.share : 0);
    }
    for (const {low, high, share} of columns) {
      const cover = covers[low] + (covers[high] - covers[low]) * share;
      image[next++] = cover > 0.5 ? colours[(sums[low] + (sums[high] - sums[low]) * share) / cover + 0.5 | 0] : 0;
    }
  }
  return image;
}

// On a screen, a map's colours are a small canvas under the plot, which the browser stretches at next to no cost.
function paintBackdrop({plot, backdrop}, {pixels, size: [nRows, nColumns], palette, x: [x], y: [y], dw: [dw], dh: [dh]}) {
  const [across, up] = [plot.x_range, plot.y_range].map(({start, end}) => (place) => 100 * (place - start) / (end - start));
  const inset = `${100 - up(y + dh)}% ${100 - across(x + dw)}% ${up(y)}% ${across(x)}%`;
  if (backdrop.dataset.inset !== inset) {
    Object.assign(backdrop, {width: nColumns, height: nRows}).dataset.inset = inset;
    Object.assign(backdrop.style, {inset, width: `${across(x + dw) - across(x)}%`, height: `${up(y + dh) - up(y)}%`});
  }
  const colours = new Uint32Array(palette.buffer, palette.byteOffset, 256);
  const image = new ImageData(nColumns, nRows);
  const shades = new Uint32Array(image.data.buffer);
  for (let k = 0; k < shades.length; k++) shades[k] = colours[pixels[k]];
  backdrop.getContext("2d").putImageData(image, 0, 0);
}

// Lettering grows with the page's own, which follows the size of the screen.
function scaled(sizePx) {
  return Math.round(sizePx * parseFloat(getComputedStyle(document.documentElement).fontSize) / 14);
}

function scaledStyle(style) {
  const sizes = ["size", "x_offset", "y_offset"].filter((name) => name in style).map((name) => [name, scaled(style[name])]);
  if ("text_font_size" in style) sizes.push(["text_font_size", `${scaled(style.text_font_size)}px`]);
  return {...style, ...Object.fromEntries(sizes)};
}

function addAxis(plot, dimension, label, logarithmic, {font, ink, rule}) {
  const lettering = (part) => ({
    [`${part}_text_font`]: font, [`${part}_text_color`]: ink, [`${part}_text_font_size`]: `${scaled(11)}px`,
  });
  const axis = new Bokeh[logarithmic ? "LogAxis" : "LinearAxis"]({
    ...lettering("axis_label"), ...lettering("major_label"),
    axis_label: label || null, axis_label_standoff: 2, axis_label_text_font_style: "normal", axis_line_color: null,
    major_tick_line_color: null, minor_tick_line_color: null, major_tick_out: 0, major_label_standoff: 4,
  });
  axis.ticker.desired_num_ticks = dimension ? 4 : 5;
  if (!logarithmic) axis.formatter.use_scientific = false;
  plot.add_layout(axis, dimension ? "left" : "below");
  plot.add_layout(new Bokeh.Grid({dimension, axis, grid_line_color: rule}));
}

function makePlot({axes, log_y, look, glyphs, events}, onPointer) {
  const [hasX, hasY] = [axes.x !== null, axes.y !== null];
  const plot = new Bokeh.Plot({
    x_range: new Bokeh.Range1d({start: 0, end: 1}), y_range: new Bokeh.Range1d({start: 1, end: 10}),
    y_scale: log_y ? new Bokeh.LogScale() : new Bokeh.LinearScale(),
    title: null, toolbar_location: null, sizing_mode: "stretch_both", output_backend: look.backend,
    background_fill_color: null, border_fill_color: null, outline_line_color: null,
    min_border: 0, min_border_top: scaled(6 * hasY), min_border_right: scaled(12 * hasX),
    min_border_left: scaled(hasY ? 46 : 12 * hasX),
    js_event_callbacks: Object.fromEntries(events.map((name) => [name, [({x, y}) => onPointer(name, x, y)]])),
  });
  if (hasX) addAxis(plot, 0, axes.x, false, look);
  if (hasY) addAxis(plot, 1, axes.y, log_y, look);
  const tables = {}, sketch = new Sketch(plot), onScreen = look.backend === "canvas";
  for (const {kind, table, columns, level, style} of glyphs) {
    if (level === "sketch" && onScreen) {
      sketch.add(kind, table, columns, scaledStyle(style));
      continue;
    }
    const source = tables[table] ??= new Bokeh.ColumnDataSource();
    source.data = {...source.data, ...Object.fromEntries(columns.map((name) => [name, []]))};
    const fields = Object.fromEntries(columns.map((name) => [name, {field: name}]));
    const glyph = new Bokeh[kind]({...scaledStyle(style), ...fields});
    plot.add_renderers(new Bokeh.GlyphRenderer({
      glyph, level: level === "sketch" ? "glyph" : level, data_source: source,
      selection_glyph: null, nonselection_glyph: null, muted_glyph: null,
    }));
  }
  return {plot, tables, sketch, backdrop: onScreen ? document.createElement("canvas") : null};
}

// A plan makes the card's plot anew; everything else changes the one that is there.
function drawPlot(card, changes, onPointer = () => {}) {
  const {plan, tables = {}, x, y, y_ticks} = changes;
  if (plan) {
    plotsByCard.get(card)?.shown.then((view) => view.model.document.clear());
    (plotsByCard.get(card)?.sketch ?? solidsByCard.get(card))?.resizes.disconnect();
    for (const made of [plotsByCard, solidsByCard]) made.delete(card);
    if (!plan.solid) plotsByCard.set(card, makePlot(plan, (...event) => onPointer(card, ...event)));
  }
  if (!plotsByCard.has(card)) return drawSolid(card, changes, onPointer);
  const made = plotsByCard.get(card);
  if (x) made.plot.x_range.setv({start: x[0], end: x[1]});
  if (y) made.plot.y_range.setv({start: y[0], end: y[1]});
  if (x || y) made.sketch.paintSoon();
  if (y_ticks && `${y_ticks}` !== `${made.plot.left[0].ticker.ticks}`) {
    made.plot.left[0].ticker = new Bokeh.FixedTicker({ticks: y_ticks});
  }
  for (const [number, table] of Object.entries(tables)) {
    if (number in made.sketch.tables) {
      made.sketch.tables[number] = table;
      made.sketch.paintSoon();
      continue;
    }
    if (made.backdrop && table.pixels && table.size[2] > 1) {
      paintBackdrop(made, table);
      continue;
    }
    const data = table.pixels ? {image: [colouredImage(table)], x: table.x, y: table.y, dw: table.dw, dh: table.dh} : table;
    made.tables[number].setv({data}, {check_eq: false});
  }
  if (plan) {
    const holder = document.createElement("div"), sketched = made.sketch.glyphs.length ? made.sketch.canvas : "";
    document.querySelector(`#${card}-card .plot`).replaceChildren(made.backdrop ?? "", holder, sketched);
    made.shown = Bokeh.Plotting.show(made.plot, holder);
  }
  return made.shown;
}

async function drawStoredPlots(base64) {
  Bokeh.set_log_level("warn");
  const deflated = new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]).stream();
  const plots = unpack(await new Response(deflated.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  await Promise.all(Object.entries(plots).map(([card, plot]) => drawPlot(card, plot)));
  document.body.dataset.drawn = true;
}
