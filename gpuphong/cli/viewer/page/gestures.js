// Mouse, touch and keys on the picture. Distances are in heights of the picture.
/* exported watchGestures */
"use strict";

function watchGestures(stage, canvas, on) {
  const CLICK_PIXELS = 4;
  const KEY_STEP = 0.03;
  const KEY_ZOOM = 1.15;
  const RIGHT_OR_MIDDLE_BUTTON = 2 | 4;
  const PIXELS_A_WHEEL_LINE = 30;
  const MAX_WHEEL_PIXELS = 300;
  const WHEEL_PIXELS_TO_ZOOM_BY_E = 600;
  const pointers = new Map();
  let travelled = 0;

  // The canvas fills the stage, and the picture lies in its middle.
  function frame() {
    const box = canvas.getBoundingClientRect();
    const height = Math.min(box.height, (box.width * canvas.height) / canvas.width);
    const width = (height * canvas.width) / canvas.height;
    return { left: box.left + (box.width - width) / 2, top: box.top + (box.height - height) / 2, width, height };
  }

  stage.addEventListener("pointerdown", (event) => {
    stage.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  });

  stage.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const now = { x: event.clientX, y: event.clientY };
    const apart = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
    if (travelled + apart(now, before) < CLICK_PIXELS) return;
    travelled = Infinity;
    pointers.set(event.pointerId, now);
    const right = (now.x - before.x) / frame().height;
    const down = (now.y - before.y) / frame().height;
    const other = [...pointers.values()].find((pointer) => pointer !== now);
    if (other) {
      on.zoom(Math.max(apart(now, other), 1) / Math.max(apart(before, other), 1));
      on.pan(right / 2, down / 2);
    } else if (event.shiftKey || event.buttons & RIGHT_OR_MIDDLE_BUTTON) {
      on.pan(right, down);
    } else {
      on.rotate(right, down);
    }
  });

  stage.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId) || travelled || event.button) return;
    const { left, top, width, height } = frame();
    const place = [(event.clientX - left) / width, (event.clientY - top) / height];
    if (place.every((share) => share >= 0 && share <= 1)) on.click(place);
  });
  stage.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  stage.addEventListener("contextmenu", (event) => event.preventDefault());

  stage.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? PIXELS_A_WHEEL_LINE : 1);
    const limited = Math.max(-MAX_WHEEL_PIXELS, Math.min(MAX_WHEEL_PIXELS, pixels));
    on.zoom(Math.exp(-limited / WHEEL_PIXELS_TO_ZOOM_BY_E));
  }, { passive: false });

  stage.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const drag = event.shiftKey ? on.pan : on.rotate;
    const move = (right, down) => () => drag(right * KEY_STEP, down * KEY_STEP);
    const action = {
      ArrowLeft: move(-1, 0),
      ArrowRight: move(1, 0),
      ArrowUp: move(0, -1),
      ArrowDown: move(0, 1),
      "+": () => on.zoom(KEY_ZOOM),
      "=": () => on.zoom(KEY_ZOOM),
      "-": () => on.zoom(1 / KEY_ZOOM),
      0: on.reset,
      " ": on.play,
      Enter: () => on.click([0.5, 0.5]),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  });
}
