// What this tab shows, and what it does with each answer.
/* global byId, element, Link, Panel, Timeline, watchGestures */
"use strict";

const DEGREES_A_HEIGHT = 200;
const canvas = byId("picture");
// The camera has only what has been changed, so that a command stays short.
const view = { camera: {}, timestep: 0, keyframes: [], is_film: false, frame: 0 };
let panel = null;
let seen = null; // the camera of the last picture, whole, and its axes
let shownSerial = 0;
let fileError = "";
let pickedPan = null;
let pickedAt = null;

const link = new Link(() => ({ ...view, fields: panel.values }), onAnswer, onGone);
const timeline = new Timeline(view, redraw);

function redraw() {
  if (view.timestep !== pickedAt) showPicked({}); // the card is about one timestep
  canvas.dataset.state = "rough";
  link.redraw();
}

function warn(text) {
  byId("banner").textContent = text;
  byId("banner").hidden = !text;
}

function onGone(reason) {
  timeline.stop();
  document.body.classList.add("gone");
  const advice = "The server has gone. Start gpuphong view again, and open its new address.";
  warn(reason ? `The server has closed this tab: ${reason}.` : advice);
}

function wholeCamera() {
  return { ...seen.camera, ...view.camera };
}

function moveCamera(change) {
  if (!seen) return;
  if (view.is_film) timeline.stop();
  view.camera = { ...view.camera, ...change(wholeCamera()) };
  redraw();
}

function rounded(number, digits) {
  return Number(number.toFixed(Math.max(0, Math.min(digits, 100))));
}

// Rounds a pan to a ten-thousandth of the picture's height, whatever the file's unit.
function tidyPan(pan) {
  const [, up] = seen.axes;
  const digits = 4 - Math.floor(Math.log10(Math.hypot(...up)));
  return pan.map((coordinate) => rounded(coordinate, digits));
}

const gestures = {
  rotate: (right, down) => moveCamera(({ azimuth, elevation }) => ({
    azimuth: rounded(azimuth - right * DEGREES_A_HEIGHT, 2),
    elevation: rounded(Math.max(-89.9, Math.min(89.9, elevation + down * DEGREES_A_HEIGHT)), 2),
  })),
  pan: (right, down) => moveCamera(({ pan }) => {
    const [rightAxis, upAxis] = seen.axes;
    return { pan: tidyPan(pan.map((before, axis) => before - right * rightAxis[axis] + down * upAxis[axis])) };
  }),
  zoom: (factor) => moveCamera(({ zoom }) => ({
    zoom: Number(Math.max(0.01, Math.min(1e5, zoom * factor)).toPrecision(4)),
  })),
  click: (place) => link.ask("pick", { place, is_film: false }),
  play: () => timeline.toggle("play"),
  reset() {
    view.camera = {};
    timeline.goTo(view.timestep);
  },
};

async function showPicture(about, picture) {
  if (about.camera) seen = about;
  panel.show(about.errors, about.notes);
  if (link.isLatest(about.serial)) timeline.drawn(about);
  const bitmap = await createImageBitmap(picture);
  if (about.serial < shownSerial) return;
  shownSerial = about.serial;
  [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(bitmap, 0, 0);
  bitmap.close();
  canvas.dataset.shown = Number(canvas.dataset.shown || 0) + 1;
  if (about.isRough || !link.isLatest(about.serial)) return;
  canvas.dataset.state = "sharp";
  // The margins take the background's colour, where the picture has a plain one.
  const corners = [0, canvas.width - 1].map((x) => context.getImageData(x, 0, 1, 1).data);
  const isPlain = corners[0].join() === corners[1].join() && corners[0][3] === 255;
  byId("stage").style.background = isPlain ? `rgb(${corners[0].slice(0, 3).join()})` : "";
}

function showPicked(about) {
  byId("card").hidden = !about.title;
  if (!about.title) return;
  pickedPan = about.pan;
  pickedAt = view.timestep;
  byId("card-title").textContent = about.title;
  byId("explanation").textContent = about.explanation;
  const rows = about.columns.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  byId("card-columns").replaceChildren(...rows);
}

function download(about, file) {
  const address = URL.createObjectURL(file);
  element("a", { href: address, download: about.name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
  byId("status").textContent = `Downloaded ${about.name}.`;
}

async function copy({ text }) {
  Object.assign(byId("command"), { value: text, hidden: false });
  try {
    await navigator.clipboard.writeText(text);
    byId("status").textContent = "Copied. Run it in the folder where the viewer was started.";
  } catch (refusal) {
    byId("command").select();
    byId("status").textContent = "The browser would not copy it; it is selected above.";
  }
}

function greet(about) {
  document.title = `${about.name} \u2013 gpuphong`;
  byId("name").textContent = about.name;
  byId("backend").textContent = about.backend;
  view.timestep = about.timestep;
  view.keyframes = about.keyframes;
  timeline.listKeyframes();
  panel = new Panel(about.panel, about.fields, redraw);
  redraw();
}

function onAnswer(about, data) {
  if (about.kind === "changed") fileError = about.error || "";
  warn(about.error || fileError);
  if (about.error) {
    byId("status").textContent = "";
    timeline.stop();
    return;
  }
  const actions = { hello: greet, changed: redraw, draw: showPicture, pick: showPicked, command: copy };
  const action = actions[about.kind] || download;
  action(about, data);
}

function onClick(id, action) {
  byId(id).addEventListener("click", action);
}

const subject = () => ({ is_film: byId("subject").value === "film" });

watchGestures(byId("stage"), canvas, gestures);
onClick("reset", gestures.reset);
onClick("add-keyframe", () => seen && timeline.addKeyframe(wholeCamera()));
onClick("copy", () => link.ask("command", subject()));
onClick("download", () => link.ask("scene", subject()));
onClick("save", () => {
  byId("status").textContent = "Tracing it at full size\u2026";
  link.ask("save");
});
onClick("card-close", () => showPicked({}));
onClick("centre", () => moveCamera(() => ({ pan: tidyPan(pickedPan) })));
onClick("explain", () => {
  byId("explanation").hidden = !byId("explanation").hidden;
  byId("explain").setAttribute("aria-expanded", !byId("explanation").hidden);
});
