// The bedside's alarms, made audible. The tones are synthesised, so nothing is loaded.
"use strict";

const SOUNDS = {  // from the most urgent
  failure: {notesHz: [880, 880, 880, 660, 880], periodMs: 5000},
  loss: {notesHz: [660, 440], periodMs: 5000},
  warning: {notesHz: [523, 659, 523], periodMs: 15000},
};
const NOTE_S = 0.18;
const soundedAt = {};
let audio = null;
let muted = sessionStorage.getItem("muted") === "true";  // for this tab alone, so that no later run starts silent
let nLostHeard = null;

function play(name) {
  soundedAt[name] = performance.now();
  SOUNDS[name].notesHz.forEach((frequency, place) => {
    const start = audio.currentTime + place * NOTE_S;
    const note = new OscillatorNode(audio, {frequency, type: "triangle"}), volume = new GainNode(audio, {gain: 0});
    volume.gain.setTargetAtTime(0.4, start, 0.005).setTargetAtTime(0, start + 0.6 * NOTE_S, 0.015);
    note.connect(volume).connect(audio.destination);
    note.start(start);
    note.stop(start + NOTE_S);
  });
}

// Samples that are lost sound once; everything else sounds for as long as it lasts.
function soundAlarms() {
  const {lost: nLost, flowed, ended} = sent.sound?.data ?? {};
  if (nLost === undefined || ended) return;
  nLostHeard = Math.min(nLostHeard ?? nLost, nLost);
  const alarm = byId("alarm"), stopped = flowed && byId("page").dataset.stale === "true";
  const standing = {
    failure: alarm.textContent !== "" && alarm.dataset.tone === "alarm",
    loss: stopped || nLost > nLostHeard,
    warning: alarm.textContent !== "",
  };
  const name = Object.keys(SOUNDS).find((key) => standing[key]);
  const audible = audio !== null && !muted;
  if (audible && performance.now() - (soundedAt[name] ?? -Infinity) < SOUNDS[name]?.periodMs) return;
  if (audible && name) play(name);
  nLostHeard = nLost;
}

function showSound() {
  const state = muted ? "muted" : audio === null ? "blocked" : "on";
  apply({sound: {text: {muted: "Muted", blocked: "Enable sound", on: "Mute"}[state], data: {state}, pressed: muted}});
}

// A browser stays silent until its user has touched the page.
function allowSound() {
  if (navigator.userActivation?.hasBeenActive ?? true) audio ??= new AudioContext();
  showSound();
}

function toggleSound() {
  if (audio !== null || muted) muted = !muted;
  sessionStorage.setItem("muted", muted);
  allowSound();
}

byId("sound").addEventListener("click", toggleSound);
for (const name of ["click", "keyup"]) document.addEventListener(name, allowSound);
document.addEventListener("packet", soundAlarms);
setInterval(soundAlarms, 500);  // for when no packet comes
showSound();
