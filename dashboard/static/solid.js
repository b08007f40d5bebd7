// The bodies of figures/solids.py. All turn together: by dragging, by the arrow keys, or from the list of views.
"use strict";

const MOST_PIXELS = 400000;  // a larger card is stretched, so that a frame's cost has a limit
const HIDDEN_MM = 12;  // a mark that is further than this behind the surface is not drawn
const PICK_PX = 9;
const STANDPOINTS = {front: [0, 0], lao: [45, 0], left: [90, 0], back: [180, 0], right: [-90, 0], rao: [-30, 0],
                     above: [0, 90], below: [0, -90]};
const ARROWS = {ArrowLeft: [15, 0], ArrowRight: [-15, 0], ArrowUp: [0, -15], ArrowDown: [0, 15]};
let standpoint = STANDPOINTS.front;

function standAt(azimuthDeg, elevationDeg) {
  standpoint = [azimuthDeg, Math.min(Math.max(elevationDeg, -90), 90)];
  const name = Object.keys(STANDPOINTS).find((key) => `${STANDPOINTS[key]}` === `${standpoint}`) ?? "";
  for (const list of document.querySelectorAll(".standpoint")) list.value = name;
  for (const solid of solidsByCard.values()) solid.paintSoon({moved: true});
}

class Solid {
  constructor(holder, {solid: {body, glass, colours}, look, events}, onPointer) {
    Object.assign(this, {body, glass, colours, font: look.font, zoom: 1, onPainted: () => {}});
    const {points} = glass ?? body, along = (axis) => points.filter((_, k) => k % 3 === axis).sort();
    this.centre = [0, 1, 2].map(along).map((sorted) => (sorted[0] + sorted.at(-1)) / 2);
    [this.picture, this.marks] = ["picture", "marks"].map((name) =>
      Object.assign(document.createElement("canvas"), {className: `solid ${name}`}));
    this.readout = Object.assign(document.createElement("span"), {className: "solid-readout"});
    Object.assign(this.marks, {tabIndex: 0, ariaLabel: "Drag, or press the arrow keys, to turn. The wheel zooms."});
    holder.replaceChildren(this.picture, this.marks, this.readout);
    this.resizes = new ResizeObserver(([{contentRect: {width, height}}]) => this.resize(width, height));
    this.resizes.observe(holder);
    this.listen(events.includes("tap") ? onPointer : () => {});
  }

  resize(width, height) {
    this.size = width * height > 0 ? {width, height} : null;
    if (this.size === null) return;
    this.density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (width * height)));
    const sides = [width, height].map((side) => Math.ceil(side * this.density));
    [this.picture.width, this.picture.height] = sides;
    Object.assign(this.marks, {width: width * devicePixelRatio, height: height * devicePixelRatio});
    this.raster = new Raster(...sides);
    this.glassRaster = this.glass && new Raster(...sides);
    this.image = new ImageData(...sides);
    this.paintSoon({moved: true});
  }

  listen(onPointer) {
    let grip = null;
    const on = (name, act) => this.marks.addEventListener(name, act, {passive: name !== "wheel" && name !== "keydown"});
    on("pointerdown", ({pointerId, offsetX, offsetY}) => {
      this.marks.setPointerCapture(pointerId);
      grip = {x: offsetX, y: offsetY, from: standpoint};
    });
    on("pointermove", ({offsetX, offsetY}) => {
      if (grip === null) return this.read(offsetX, offsetY);
      grip.dragged ||= Math.hypot(offsetX - grip.x, offsetY - grip.y) > 4;
      if (grip.dragged) standAt(grip.from[0] - (offsetX - grip.x) / 2, grip.from[1] + (offsetY - grip.y) / 2);
    });
    on("pointerup", ({offsetX, offsetY}) => {
      const lead = grip?.dragged ? -1 : this.read(offsetX, offsetY);
      if (lead >= 0) onPointer("tap", lead, 0);
      grip = null;
    });
    on("pointercancel", () => grip = null);
    on("pointerleave", () => this.readout.textContent = "");
    on("dblclick", () => {
      this.zoom = 1;
      standAt(...STANDPOINTS.front);
    });
    on("wheel", (event) => {
      event.preventDefault();
      this.zoom = Math.min(Math.max(this.zoom * (event.deltaY < 0 ? 1.15 : 1 / 1.15), 1), 6);
      this.paintSoon({moved: true});
    });
    on("keydown", (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      event.stopPropagation();
      standAt(...standpoint.map((degrees, axis) => degrees + ARROWS[event.key][axis]));
    });
  }

  // Show the value under the pointer, and give the electrode there, or -1.
  read(x, y) {
    if (!this.view) return -1;
    const distances = this.dots.map((dot) => dot ? Math.hypot(dot.x - x, dot.y - y) : Infinity);
    const nearest = Math.min(...distances), lead = nearest < PICK_PX ? distances.indexOf(nearest) : -1;
    const pixel = this.pixelAt(x, y), {faces, cover, labels} = this.body;
    const mapped = this.raster.face[pixel] >= 0 && this.raster.valueAt(pixel, faces, cover) > 0;
    const value = mapped && `${+this.raster.valueAt(pixel, faces, this.map.values).toPrecision(3)} ${this.map.unit}`;
    this.readout.textContent = [(this.glass?.labels ?? labels)[lead], value].filter(Boolean).join(": ").replace(/(^| )-/, "$1−");
    return lead;
  }

  pixelAt(x, y) {
    return Math.floor(y * this.density) * this.raster.width + Math.floor(x * this.density);
  }

  take(changes) {
    Object.assign(this, changes);
    this.paintSoon({marked: "usable" in changes || "region" in changes});
  }

  paintSoon({moved = false, marked = false}) {
    this.moved ||= moved;
    this.marked ||= moved || marked;
    this.request ??= requestAnimationFrame(() => this.paint());
  }

  paint() {
    cancelAnimationFrame(this.request);
    this.request = null;
    if (!this.size || !this.map) return;
    if (this.moved) this.turn();
    this.raster.colour(this.image.data, this.body, this.map);
    this.glassRaster?.glaze(this.image.data);
    this.picture.getContext("2d").putImageData(this.image, 0, 0);
    if (this.marked) this.drawMarks();
    this.moved = this.marked = false;
    this.onPainted();
  }

  // The scale fits the body at every bearing about its upright axis, so that it does not breathe as it turns.
  turn() {
    const {width, height} = this.size, {points} = this.glass ?? this.body, [x0, y0, z0] = this.centre;
    let across = 0, up = 0;
    for (let k = 0; k < points.length; k += 3) {
      across = Math.max(across, Math.hypot(points[k] - x0, points[k + 1] - y0));
      up = Math.max(up, Math.abs(points[k + 2] - z0));
    }
    this.view = viewFrom(...standpoint);
    this.scale = 0.48 * this.zoom * Math.min(width / across, height / Math.max(up, across));
    this.raster.cover(this.body, this.view, this.centre, this.scale * this.density);
    this.glassRaster?.cover(this.glass, this.view, this.centre, this.scale * this.density);
  }

  // Where a point falls on the card, and whether the surface hides it.
  place(pointMm, raster) {
    const [right, up, depth] = turned(pointMm, this.view, this.centre), {width, height} = this.size;
    const [x, y] = [width / 2 + this.scale * right, height / 2 - this.scale * up];
    const inside = x >= 0 && x < width && y >= 0 && y < height;
    return {x, y, seen: inside && depth > raster.depth[this.pixelAt(x, y)] - HIDDEN_MM};
  }

  drawMarks() {
    const pen = this.marks.getContext("2d"), {ink, panel} = this.colours, {width, height} = this.size;
    const [outer, outerRaster] = this.glass ? [this.glass, this.glassRaster] : [this.body, this.raster];
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, {font: `600 ${scaled(10)}px ${this.font}`, textAlign: "center", textBaseline: "middle", lineJoin: "round"});
    const outlined = (draw, colour, widthPx) => {
      Object.assign(pen, {strokeStyle: panel, lineWidth: widthPx + 1.5, globalAlpha: 0.6});
      draw();
      Object.assign(pen, {strokeStyle: colour, lineWidth: widthPx, globalAlpha: 1});
      draw();
    };
    const write = (text, x, y, colour = ink) => {
      Object.assign(pen, {strokeStyle: panel, fillStyle: colour, lineWidth: 3});
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    };
    const cross = ({x, y}, arm) => new Path2D(`M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`);

    const grooves = new Path2D();
    for (const line of this.body.lines) {
      for (let k = 0, down = false; k < line.length; k += 3) {
        const {x, y, seen} = this.place(line.subarray(k, k + 3), this.raster);
        if (seen) grooves[down ? "lineTo" : "moveTo"](x, y);
        down = seen;
      }
    }
    outlined(() => pen.stroke(grooves), ink, 1.2);
    this.dots = outer.electrodes.map((pointMm) => this.place(pointMm, outerRaster)).map((dot) => dot.seen ? dot : null);
    this.dots.forEach((dot, lead) => {
      if (dot === null) return;
      const good = this.usable?.[lead] ?? true, mark = good ? new Path2D() : cross(dot, 4);
      if (good) mark.arc(dot.x, dot.y, 0.8, 0, 2 * Math.PI);
      outlined(() => pen.stroke(mark), ink, 1.6);
    });
    const written = [];
    for (const [name, pointMm] of outer.landmarks) {
      const {x, y, seen} = this.place(pointMm, outerRaster), half = pen.measureText(name).width / 2 + 2;
      if (!seen || written.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < scaled(12))) continue;
      written.push({x, y, half});
      write(name, Math.min(Math.max(x, half), width - half), y + (outer.electrodes.length ? scaled(9) : 0));
    }
    if (this.region) {
      const site = this.place(this.region.subarray(0, 3), this.raster), ring = cross(site, 4), radius = this.scale * this.region[3];
      ring.moveTo(site.x + radius, site.y);
      ring.arc(site.x, site.y, radius, 0, 2 * Math.PI);
      pen.setLineDash(turned(this.region.subarray(0, 3), this.view, this.centre)[2] < 0 ? [2, 3] : []);  // on the far side
      outlined(() => pen.stroke(ring), this.colours.yellow, 1.6);
      pen.setLineDash([]);
    }
    if (outer.lines.length > 0) return;  // a heart with landmarks shows which way it faces
    // Which way the subject faces: the two or three axes that do not point at the viewer.
    const arm = scaled(15), [x0, y0] = [arm + scaled(22), height - arm - scaled(13)];
    ["front", "left", "head"].forEach((name, axis) => {
      const [right, up] = [this.view[0][axis], this.view[1][axis]], length = Math.hypot(right, up);
      if (length < 0.45) return;
      outlined(() => pen.stroke(new Path2D(`M${x0} ${y0}l${0.6 * arm * right} ${-0.6 * arm * up}`)), this.colours.muted, 1);
      write(name, x0 + right * (0.6 * arm + scaled(13) / length), y0 - up * (0.6 * arm + scaled(7) / length), this.colours.muted);
    });
  }
}

// As drawPlot, which hands over the cards that hold a body.
function drawSolid(card, {plan, ...changes}, onPointer) {
  if (plan) {
    const holder = document.querySelector(`#${card}-card .plot`);
    solidsByCard.set(card, new Solid(holder, plan, (...event) => onPointer(card, ...event)));
  }
  solidsByCard.get(card).take(changes);
}

document.addEventListener("input", ({target}) => target.matches(".standpoint") && standAt(...STANDPOINTS[target.value]));
