// What only the live page does: it paces the moving map, notices silence, and takes its keys.
"use strict";

const SILENCE_MS = 1400;
const MOST_WAITING_MAPS = 2;
const waitingMaps = [];
let silent = false;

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
  plotsByCard.get("live_map").sketch.paint();
  if (waitingMaps.length > 0) requestAnimationFrame(showNextMap);
}

// The server cannot report its own death, so the page keeps the time itself.
function watch() {
  const silenceMs = performance.now() - heardAt;
  if (silenceMs < SILENCE_MS || !("page" in sent)) return;
  silent = true;
  const text = `No data for ${Math.round(silenceMs / 1000)} s: the dashboard's server is not answering`;
  apply({page: {data: {stale: true}}, banner: {text}});
}

document.addEventListener("packet", () => {
  if (silent) apply({page: sent.page, banner: sent.banner});
  silent = false;
});
document.addEventListener("change", ({target}) => {
  if (target.id === "beat") target.blur();  // lets its list follow the beats again
});
byId("beat").addEventListener("blur", ({target}) => setTimeout(() => {
  const chosen = target.value;
  setOptions(target);
  target.value = chosen;
}));
document.addEventListener("keydown", ({target, key, ctrlKey, metaKey, altKey}) => {
  if (target.matches("input[type=text], select") || ctrlKey || metaKey || altKey) return;
  if (key === "f") ask("freeze");
  else tabs[key - 1]?.click();
});
byId("marker-form").addEventListener("submit", (event) => {
  event.preventDefault();
  ask("marker", byId("marker").value);
  byId("marker").value = "";
});

drawers.live_map = queueMap;
setInterval(watch, 100);
