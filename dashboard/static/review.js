// What only the review page does: its keys and forms, the pointer on the overview and the traces, the QRS limits.
"use strict";

const DRAG_PX = 4;
const POINTER_MS = 30;
const STEPS = {b: "beat", l: "late", f: "family", m: "marker"};
const ASKS = {
  ArrowLeft: ["go-step", -1], ArrowRight: ["go-step", 1], Home: ["go-end", "first"], End: ["go-end", "last"],
  ArrowUp: ["page-leads", -1], ArrowDown: ["page-leads", 1], PageUp: ["scroll", -0.9], PageDown: ["scroll", 0.9],
  "+": ["gain", "more"], "=": ["gain", "more"], "-": ["gain", "less"], "]": ["speed", "more"], "[": ["speed", "less"],
  r: ["raw", "other"], c: ["callipers"], x: ["fix-reject"],
};
const DOINGS = {
  e: () => byId("correct").click(), o: () => byId("fold").click(),
  g: () => byId("go").focus(), "?": () => byId("help").click(), Escape: () => enlarge(null),
};
const qrsLines = {};
let stretchField = null;

document.addEventListener("keydown", (event) => {
  const {target, key, shiftKey} = event, letter = key.length === 1 ? key.toLowerCase() : key;
  if (key === "Escape") target.blur();
  if (target.matches("input:not([type=range]), select, textarea, dialog *")) return;
  if (target.matches("input") && key.startsWith("Arrow")) return;
  if (event.metaKey || (event.ctrlKey && !event.altKey)) {  // Ctrl with Alt is how some keyboards type brackets
    if (letter !== "z") return;
    ask(shiftKey ? "fix-redo" : "fix-undo");
  } else if (event.altKey && key.length > 1) return;
  else if (letter in STEPS) ask("go-step", `${shiftKey ? -1 : 1} ${STEPS[letter]}`);
  else if (letter in ASKS) ask(...ASKS[letter]);
  else if (letter in DOINGS) DOINGS[letter]();
  else if (tabs[key - 1]) tabs[key - 1].click();
  else return;
  event.preventDefault();
});

// A control that keeps the focus would take the keys.
let byPointer = false;
document.addEventListener("pointerdown", () => byPointer = true, true);
document.addEventListener("pointerup", ({target}) => target.closest(".plot") && setTimeout(() => document.activeElement.blur()), true);
document.addEventListener("keydown", () => byPointer = false, true);
document.addEventListener("change", ({target}) => byPointer && target.dataset.ask && target.blur());
setters.options = (select) => {
  const {options, value} = sent[select.id];
  select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  select.value = value;
};

document.addEventListener("submit", (event) => {
  const form = event.target, fields = [...form.querySelectorAll("input, select, textarea")];
  if (form.method !== "dialog") event.preventDefault();
  ask(event.submitter?.dataset.send ?? form.dataset.send, fields.map((field) => field.value).join("|"));
  if ("clear" in form.dataset) form.reset();
  document.activeElement.blur();
});
document.addEventListener("click", ({target}) => {
  if (target.dataset.opens) byId(target.dataset.opens).showModal();
  else if ("closes" in target.dataset) target.closest("dialog").close();
});

function openDrawer(open) {
  byId("drawer").hidden = !open;
  byId("correct").setAttribute("aria-pressed", open);
  fitAll();
}
byId("correct").addEventListener("click", () => openDrawer(byId("drawer").hidden));
byId("fold").addEventListener("click", ({target}) => target.ariaExpanded = target.ariaExpanded !== "true");
byId("figure-format").addEventListener("input", ({target}) => target.value === ".gif" && (byId("figure-kind").value = "map"));
byId("figure-kind").addEventListener("input", () => byId("figure-format").value === ".gif" && (byId("figure-format").value = ".svg"));
document.addEventListener("focusin", ({target}) => stretchField = target.id.includes("stretch") && target.matches("input") ? target : stretchField);

setters.stretch = (element, text) => {
  const comparing = !byId("compare-view").hidden;
  if (!comparing) openDrawer(true);
  (stretchField?.offsetParent ? stretchField : byId(comparing ? "stretch-a" : "stretch")).value = text;
};
setters.cells = (body, rows) => {
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
};
setters.file = (anchor, [, name, base64]) => {
  URL.revokeObjectURL(anchor.href);
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  Object.assign(anchor, {href: URL.createObjectURL(new Blob([bytes])), download: name}).click();
};

// The overview and the traces are drawn in pixels, counted from the lower left. So the session is told their size.
function followPointer(card, onWheel) {
  const holder = document.querySelector(`#${card}-card .plot`);
  const place = ({clientX, clientY}) => [clientX - holder.getBoundingClientRect().left, holder.getBoundingClientRect().bottom - clientY];
  const tellSize = () => ask("size", [card, holder.clientWidth, holder.clientHeight, scaled(14)].join(" "));
  let press = null, waiting = null;
  const flush = () => {
    if (waiting) askPointer(card, ...waiting);
    waiting = null;
  };
  new ResizeObserver(tellSize).observe(holder);
  document.addEventListener("packet", tellSize, {once: true});
  holder.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = {at: place(event), selects: event.shiftKey && card === "overview", moved: false};
    holder.setPointerCapture(event.pointerId);
    askPointer(card, press.selects ? "select-from" : "down", ...press.at);
  }, true);
  holder.addEventListener("pointermove", (event) => {
    if (press === null) return;
    const [x, y] = place(event);
    if (!(press.moved ||= Math.hypot(x - press.at[0], y - press.at[1]) > DRAG_PX)) return;
    if (waiting === null) setTimeout(flush, POINTER_MS);
    waiting = [press.selects ? "select" : "drag", x, y];
  }, true);
  holder.addEventListener("lostpointercapture", () => {
    flush();
    if (press && !press.moved) askPointer(card, "tap", ...press.at);
    press = null;
  });
  holder.addEventListener("wheel", (event) => {
    event.preventDefault();
    onWheel(event, place(event)[0], holder.clientWidth);
  }, {passive: false, capture: true});
}

let wheelLeft = 0;
followPointer("overview", ({deltaY}, x) => askPointer("overview", "zoom", x, Math.exp(deltaY / 300)));
followPointer("paper", ({deltaX, deltaY, shiftKey, ctrlKey}, x, width) => {
  if (shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) return ask("scroll", (deltaX || deltaY) / width);
  const steps = Math.trunc((wheelLeft += deltaY) / 50);  // a touchpad comes in small amounts
  wheelLeft -= 50 * steps;
  if (steps) ctrlKey ? ask("speed", steps < 0 ? "more" : "less") : ask("scroll-leads", steps);
});

function addQrsLines() {
  for (const limit of ["onset", "offset"]) {
    const line = qrsLines[limit] = new Bokeh.Span({
      dimension: "height", editable: true, line_color: "#c3a6ff", line_width: 2, line_alpha: 0.8,
      hover_line_color: "#c3a6ff", hover_line_width: 4, hover_line_alpha: 1,
    });
    line.pan.connect(([phase]) => phase === "pan:end" && ask(`drag-${limit}`, line.location));
    plotsByCard.get("butterfly").plot.add_layout(line);
  }
}

document.addEventListener("packet", ({detail: {changes, plots}}) => {
  if (plots.butterfly?.plan) addQrsLines();
  if (plots.butterfly?.plan || changes["qrs-limits"] || changes.page) {  // also after a drag that was refused
    for (const [limit, line] of Object.entries(qrsLines)) line.location = sent["qrs-limits"].data[limit];
  }
});

setInterval(() => setText(byId("banner"), disconnected ? "The review has been closed. Every correction is kept." : ""), 500);
