// What only the live page does: it paces the moving map, notices silence, asks before harm, and takes its keys.
"use strict";

const SILENCE_MS = 1400;
const MOST_WAITING_MAPS = 2;
const waitingMaps = [];
const QUESTIONS = {
  record: ["Stop recording?", "Monitoring goes on, but nothing is saved until you record again.", "Stop recording"],
  reset: ["Start the averages again?", "The beats so far will not count towards the next average.", "Reset average"],
};
let silent = false;
let wantsReview = false;
let pointedAt = null;
let sight = "visible";

// On a busy machine packets come in twos and threes. Each map gets a frame of its own, or the QRS might be the one lost.
function queueMap(plot) {
  if (plot.plan) {
    waitingMaps.fill({});  // they were for the plot that this one replaces
    drawPlot("live_map", plot, askPointer);
  } else if (waitingMaps.push(plot) === 1) {
    requestAnimationFrame(showNextMap);
  }
}

function showNextMap() {
  do drawPlot("live_map", waitingMaps.shift(), askPointer); while (waitingMaps.length > MOST_WAITING_MAPS);
  (solidsByCard.get("live_map") ?? plotsByCard.get("live_map").sketch).paint();
  if (waitingMaps.length > 0) requestAnimationFrame(showNextMap);
}

// The server cannot report its own death, so the page keeps the time itself.
function watch() {
  const silenceMs = performance.now() - heardAt;
  if (silenceMs < SILENCE_MS || !("page" in sent)) return;
  silent = true;
  const text = sent.sound.data.ended ? "The run has ended, and this page no longer responds"
    : `No data for ${Math.round(silenceMs / 1000)} s: the dashboard's server is not answering`;
  apply({page: {data: {stale: true}}, banner: {text}});
}

// The browser's own dialog would halt the page, and its alarms with it.
function confirmFirst(event) {
  const {id, ariaPressed} = event.target, dialog = byId("confirm");
  if (id === "record" && ariaPressed !== "true") return;
  event.stopPropagation();
  ["question", "consequence", "proceed"].forEach((part, place) => setText(byId(part), QUESTIONS[id][place]));
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue === "yes" && ask(id, "true");
  dialog.showModal();
}

// A tab in the background is sent the strip alone, so that its alarms still sound.
function reportSight() {
  if (link !== null && sight !== document.visibilityState) ask("sight", sight = document.visibilityState);
}

for (const id of Object.keys(QUESTIONS)) byId(id).addEventListener("click", confirmFirst);
document.addEventListener("visibilitychange", reportSight);
document.addEventListener("packet", () => {
  reportSight();
  if (silent) apply({page: sent.page, banner: sent.banner});
  silent = false;
  if (wantsReview && sent.offer.data.ready) {
    wantsReview = false;
    location.assign("review");
  }
});
byId("review").addEventListener("click", () => wantsReview = true);
// A list that keeps the focus stops following the beats, and takes the keys.
document.addEventListener("pointerdown", ({target}) => pointedAt = target.closest("select"));
document.addEventListener("change", ({target}) => {
  if (target === pointedAt || target.id === "beat-choice") target.blur();
});
byId("beat-choice").addEventListener("blur", ({target}) => setTimeout(() => {
  const chosen = target.value;
  setOptions(target);
  target.value = chosen;
}));
document.addEventListener("keydown", ({target, key, ctrlKey, metaKey, altKey}) => {
  if (target.matches("input[type=text], select, dialog *") || ctrlKey || metaKey || altKey) return;
  if (key === "f") ask("freeze");
  else if (key === "m") toggleSound();
  else tabs[key - 1]?.click();
});
byId("marker-form").addEventListener("submit", (event) => {
  event.preventDefault();
  ask("marker", byId("marker").value);
  byId("marker").value = "";
});

drawers.live_map = queueMap;
setInterval(watch, 100);
