// A page's own elements, live or in review: it sets what the session sends, and passes on what the user asks.
// Whatever comes from the server is set as text, never as markup.
"use strict";

const GIVE_UP_MS = 60000;  // a connection can die without a word, as when a laptop sleeps
const byId = (id) => document.getElementById(id);
const tabs = [...document.querySelectorAll("[role=tab]")];
const sent = {};  // every property that the session has set, by element
const drawers = {};  // by card, where a page draws a plot its own way
let link = null;
let nAsked = 0;
let lastTick = 0;
let heardAt = performance.now();
let disconnected = false;
let dragged = null;

function ask(name, value = "") {
  if (link !== null && !disconnected) link.asked = JSON.stringify([++nAsked, name, value]);
}

// Setting even the same value again would make the browser work out the styles of the whole plot anew.
function update(object, name, value) {
  if (object[name] !== `${value}`) object[name] = value;
}

// Words that overrun a tile or a toolbar are set smaller, or on two lines. The style sheet says which.
const FITTED = ".tile strong, .detail, .account";
function fit(element) {
  element.toggleAttribute("data-tight", false);
  const words = new Range();  // scrollWidth is rounded, and half a pixel is enough for an ellipsis
  words.selectNodeContents(element);
  const share = element.getBoundingClientRect().width / words.getBoundingClientRect().width;
  if (!(share < 1 || element.scrollWidth > element.clientWidth)) return;
  setVariable(element, "--whole-size", getComputedStyle(element).fontSize);
  setVariable(element, "--shrink", Math.max(0.97 * share, 0.6));
  element.toggleAttribute("data-tight", true);
}

function fitAll() {
  document.querySelectorAll(FITTED).forEach(fit);
}

function setText(element, text) {
  const lengthChanged = element.textContent.length !== `${text}`.length;
  update(element, "textContent", text);
  if (lengthChanged && element.matches(FITTED)) fit(element);
}

function setVariable(element, name, value) {
  if (element.style.getPropertyValue(name) !== `${value}`) element.style.setProperty(name, value);
}

function setCaption(card, {note, remark, reason, aspect, bar}) {
  const part = (name) => card.querySelector(`.${name}`);
  for (const [name, text] of Object.entries({note, remark, reason})) setText(part(name), text);
  update(part("note"), "title", note);
  update(card.dataset, "blank", reason !== "");
  update(card.dataset, "shaped", aspect !== null);
  setVariable(card, "--aspect", aspect ?? 1);
  if (reason !== "") return;  // a blank card keeps its bar's room, so that its plot need not be laid out again
  part("bar").toggleAttribute("hidden", bar === null);
  if (bar === null) return;
  for (const name of ["low", "high", "unit"]) setText(part(name), bar[name]);
  setVariable(part("ramp"), "--stops", bar.gradient);
}

function setRows(body, rows) {
  body.replaceChildren();
  for (const {cells, tone, button: [text, name, value]} of rows) {
    const row = body.insertRow();
    row.dataset.tone = tone;
    for (const cell of cells) row.insertCell().textContent = cell;
    const button = Object.assign(document.createElement("button"), {textContent: text, value});
    button.dataset.ask = name;
    row.insertCell().append(button);
  }
}

function setOptions(select) {
  if (select === document.activeElement && select.length > 0) return;  // an open list would jump under the pointer
  const {options, value} = sent[select.id];
  if (options) select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  select.value = value;
}

const setters = {
  text: setText,
  caption: setCaption,
  rows: setRows,
  options: setOptions,
  tone: (element, tone) => element.dataset.tone = tone,
  data: (element, data) => Object.assign(element.dataset, data),
  pressed: (element, pressed) => element.setAttribute("aria-pressed", pressed),
  value: (element, value) => element === dragged || (element.value = value),
};

function apply(changes) {
  for (const [id, properties] of Object.entries(changes)) {
    for (const [name, value] of Object.entries(properties)) {
      if (name in setters) setters[name](byId(id), value);
      else byId(id)[name] = value;
    }
  }
}

function askPointer(...event) {
  ask("pointer", event.join(" "));
}

function answer() {
  if (link !== null && !disconnected) link.drawn = lastTick;
}

function receive() {
  const {tick, changes, plots} = unpack(link.shown);
  lastTick = tick;
  // An answer costs both ends a message, so every other tick gets one. A hidden tab has no frames to wait for.
  if (tick % 2 === 0) document.hidden ? answer() : requestAnimationFrame(answer);
  for (const [id, properties] of Object.entries(changes)) sent[id] = {...sent[id], ...properties};
  apply(changes);
  for (const [card, plot] of Object.entries(plots)) {
    if (card in drawers) drawers[card](plot);
    else drawPlot(card, plot, askPointer);
  }
  heardAt = performance.now();
  document.dispatchEvent(new CustomEvent("packet", {detail: {changes, plots}}));
}

// A session does not outlive its connection, so the page loads again as soon as a server answers.
async function recover() {
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const lost = () => !document.hidden && (disconnected || performance.now() - heardAt > GIVE_UP_MS);
  for (;;) {
    await pause(1000);
    if (lost() && await fetch("assets/icon.svg", {cache: "no-store"}).then((reply) => reply.ok, () => false)) {
      await pause(disconnected ? 0 : 3000);
      if (lost()) return location.reload();
    }
  }
}

function showView() {
  const chosen = tabs.find((tab) => `#${tab.dataset.view}` === location.hash) ?? tabs[0];
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === chosen);
    byId(`${tab.dataset.view}-view`).hidden = tab !== chosen;
  }
  fitAll();
  ask("view", chosen.dataset.view);
}

function connect() {
  link = Bokeh.documents[0]?.get_model_by_name("link") ?? null;
  if (link === null) return setTimeout(connect, 20);
  link.properties.shown.change.connect(receive);
  link.document.on_event("connection_lost", () => disconnected = true);
  showView();
  link.drawn = 0;
}

document.addEventListener("click", ({target}) => {
  if (target.dataset.view) location.hash = target.dataset.view;
  else if (target.matches("button[data-ask]")) ask(target.dataset.ask, target.getAttribute("aria-pressed") ?? target.value);
});
document.addEventListener("input", ({target}) => {
  if (target.dataset.ask) ask(target.dataset.ask, target.value);
});
document.addEventListener("pointerdown", ({target}) => dragged = target.type === "range" ? target : null);
document.addEventListener("pointerup", () => dragged = null);
window.addEventListener("hashchange", showView);
window.addEventListener("resize", fitAll);
document.addEventListener("visibilitychange", answer);

history.replaceState(null, "", location.pathname + location.hash);  // the token is a cookie now: keep it off the screen
showView();
document.addEventListener("DOMContentLoaded", connect);  // by when the page's own script has run
recover();
