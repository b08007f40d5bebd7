// Looking closely at any plot: zoom, the values under the pointer, and enlarging its card.
"use strict";

const OWN_POINTER = ["overview", "paper"];  // these are laid out in pixels, and zoomed, by the session
const NEAR_PX = 12;
const closeUps = new Map();  // by card: its plot, its whole ranges, the user's, and its picture
let hovered = null;
let nHovers = 0;

function addZoom(card) {
  const made = plotsByCard.get(card), {plot} = made, closeUp = {card, made, whole: {}, zoomed: {}, picture: null};
  const wheel = new Bokeh.WheelZoomTool({maintain_focus: false});
  plot.add_tools(wheel, new Bokeh.PanTool());
  plot.toolbar.active_scroll = wheel;
  plot.on_event(Bokeh.require("core/bokeh_events").RangesUpdate, () => {
    const spans = Object.entries(closeUp.whole).map(([name, whole]) => [name, plot[`${name}_range`], whole[1] - whole[0]]);
    const narrowed = spans.filter(([, {start, end}, length]) => end - start < 0.999 * length);
    setZoom(closeUp, Object.fromEntries(narrowed.map(([name, {start, end}]) => [name, [start, end]])));
  });
  for (const range of [plot.x_range, plot.y_range]) range.change.connect(() => repaint(closeUp));
  closeUps.set(card, closeUp);
  setZoom(closeUp, {});
}

function setZoom(closeUp, zoomed) {
  closeUp.zoomed = zoomed;
  byId(`${closeUp.card}-card`).toggleAttribute("data-zoomed", Object.keys(zoomed).length > 0);
}

// A map's colours and contours are on canvases of their own, which Bokeh does not move.
function repaint({made, picture}) {
  if (picture) paintBackdrop(made, picture);
  made.sketch.paintSoon();
}

// The user's zoom holds from beat to beat, so that the same detail can be followed.
function frameAgain({made, whole, zoomed}) {
  for (const [name, [low, high]] of Object.entries(whole)) {
    const [start, end] = zoomed[name] ?? [low, high], range = made.plot[`${name}_range`];
    range.bounds = [Math.min(low, start), Math.max(high, end)];  // first, or the old ones would clamp the new range
    range.setv({start, end});
  }
}

function drawZoomable(card, {x, y, ...plot}) {
  drawPlot(card, plot.plan ? {x, y, ...plot} : plot, askPointer);
  if (plot.plan) addZoom(card);
  const closeUp = closeUps.get(card);
  closeUp.picture = Object.values(plot.tables ?? {}).find((table) => table.pixels && table.size[2] > 1) ?? closeUp.picture;
  Object.assign(closeUp.whole, x && {x}, y && {y});
  frameAgain(closeUp);
}

document.addEventListener("dblclick", ({target}) => {
  const closeUp = closeUps.get(target.closest(".plot")?.closest(".card").dataset.card);
  if (closeUp === undefined) return;
  setZoom(closeUp, {});
  frameAgain(closeUp);
});

// For a plot with axes: the nearest of its points, in the axes' own words.
function nearestPoint({plot, tables}, frame, px, py) {
  const [xAxis, yAxis] = [plot.below[0], plot.left[0]];
  if (!xAxis) return "";
  let best = {away: NEAR_PX, x: frame.x_scale.invert(px), y: null};
  for (const {data} of yAxis ? Object.values(tables) : []) {
    const lines = data.xs?.map((xs, row) => [xs, data.ys[row]]).filter(([xs]) => xs.length > 2) ?? (data.y && !data.text && !data.dw ? [[data.x, data.y]] : []);
    for (const [xs, ys] of lines) {
      for (let k = 0; k < (xs?.length ?? 0); k++) {
        const away = Math.hypot(frame.x_scale.compute(xs[k]) - px, (frame.y_scale.compute(ys[k]) - py) / 8);
        if (away < best.away) best = {away, x: xs[k], y: ys[k]};
      }
    }
  }
  const words = (value, axis) => `${Number(value.toPrecision(Math.abs(value) < 10 ? 2 : 3))} ${axis.axis_label ?? ""}`.replace("-", "−");
  return [best.y === null ? "" : words(best.y, yAxis), words(best.x, xAxis)].filter(Boolean).join("\n");
}

function showTip(text) {
  const tip = byId("tip");
  tip.hidden = !text || hovered === null;
  if (tip.hidden) return;
  setText(tip, text);
  const left = hovered.clientX + 14 + tip.offsetWidth < innerWidth ? hovered.clientX + 14 : hovered.clientX - 8 - tip.offsetWidth;
  Object.assign(tip.style, {left: `${left}px`, top: `${Math.min(hovered.clientY + 16, innerHeight - tip.offsetHeight)}px`});
}

async function hover() {
  const at = hovered, holder = at?.target.closest(".plot"), card = holder?.closest(".card").dataset.card;
  if (!plotsByCard.has(card)) return showTip("");
  const made = plotsByCard.get(card), {frame} = await made.shown, box = holder.getBoundingClientRect();
  const [px, py] = [at.clientX - box.left, at.clientY - box.top];
  if (!frame.bbox.contains(px, py)) return showTip("");
  at.fallback = () => nearestPoint(made, frame, px, py);
  ask("read", [card, at.number = ++nHovers, frame.x_scale.invert(px), frame.y_scale.invert(py)].join(" "));
}

let hoverTimer = null;
document.addEventListener("pointermove", ({target, clientX, clientY, buttons}) => {
  hovered = buttons || !target.closest(".plot") ? null : {target, clientX, clientY};
  if (hovered === null) showTip("");
  else hoverTimer ??= setTimeout(() => (hoverTimer = null, hover()), 50);
});
for (const event of ["keydown", "wheel", "pointerdown"]) document.addEventListener(event, () => showTip(hovered = null), true);
document.documentElement.addEventListener("pointerleave", () => showTip(hovered = null));
setters.reading = (tip, [number, text]) => hovered?.number === Number(number) && showTip(text || hovered.fallback());

function enlarge(card) {
  const was = document.querySelector("[data-enlarged]");
  was?.removeAttribute("data-enlarged");
  if (card && card !== was) card.dataset.enlarged = "";
}

for (const card of document.querySelectorAll("section .card:has(.stage)")) {
  const button = Object.assign(document.createElement("button"), {className: "enlarge", textContent: "⤢", title: "Enlarge, or put back"});
  button.setAttribute("aria-label", "Enlarge");
  button.addEventListener("click", () => enlarge(card));
  card.append(button);
  const name = card.dataset.card;
  if (!OWN_POINTER.includes(name)) drawers[name] ??= (plot) => {
    const isBody = plot.plan ? plot.plan.solid : solidsByCard.has(name);  // a body zooms and reads itself
    if (isBody) drawPlot(name, plot, askPointer);
    else drawZoomable(name, plot);
  };
}
window.addEventListener("hashchange", () => enlarge(null));
