// The timesteps, the keyframes, and playing either.
/* global byId, element */
/* exported Timeline */
"use strict";

class Timeline {
  constructor(view, redraw) {
    this.view = view;
    this.redraw = redraw;
    this.start = 0;
    this.step = 1;
    this.count = 1;
    this.fps = 30;
    this.playing = null;
    this.slider = byId("timestep");
    this.slider.addEventListener("input", () => this.goTo(Number(this.slider.value)));
    byId("play").addEventListener("click", () => this.toggle("play"));
    byId("preview").addEventListener("click", () => this.toggle("preview"));
  }

  goTo(position) {
    this.stop();
    this.view.timestep = position;
    this.redraw();
  }

  stop() {
    this.playing = null;
    this.view.is_film = false;
    this.label();
  }

  toggle(what) {
    const was = this.playing;
    this.stop();
    if ((!was || was.what !== what) && (what === "preview" || this.count > 1)) {
      const first = what === "play" && this.view.timestep < this.count - 1 ? this.view.timestep : 0;
      this.playing = { what, first, began: null };
      Object.assign(this.view, what === "play" ? { timestep: first } : { is_film: true, frame: 0 });
    }
    this.label();
    this.redraw();
  }

  label() {
    const what = this.playing && this.playing.what;
    byId("play").textContent = what === "play" ? "Pause" : "Play";
    byId("preview").textContent = what === "preview" ? "Stop" : "Preview";
  }

  // This is called after each picture. Someone who is at the last timestep stays there as the file grows.
  drawn(about) {
    this.fps = about.fps;
    if (about.timesteps) {
      const countBefore = this.count;
      const wasAtEnd = countBefore > 1 && this.view.timestep === countBefore - 1;
      [this.start, this.step, this.count] = about.timesteps;
      const follows = wasAtEnd && this.count > countBefore;
      if (follows || this.view.timestep >= this.count) this.goTo(this.count - 1);
      byId("timeline").hidden = this.count < 2;
      this.slider.max = this.count - 1;
      this.slider.value = this.view.timestep;
      byId("position").value = `${this.index(this.view.timestep)} of ${this.index(this.count - 1)}`;
    }
    if (!this.playing) return;
    const isPreviewing = this.playing.what === "preview";
    const isFrameOfFilm = "frames" in about;
    if (isPreviewing === isFrameOfFilm) this.advance(about.frames);
  }

  // Returns the file's number of the timestep at this position of the slider.
  index(position) {
    return this.start + this.step * position;
  }

  // Moves on by the clock, so that frames are skipped where they come too slowly.
  advance(frames) {
    const playing = this.playing;
    const key = frames ? "frame" : "timestep";
    const last = (frames || this.count) - 1;
    playing.began = playing.began || performance.now();
    if (this.view[key] >= last) {
      this.toggle(playing.what);
      return;
    }
    const due = playing.first + ((performance.now() - playing.began) / 1000) * this.fps;
    const next = Math.min(Math.max(Math.floor(due), this.view[key] + 1), last);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (this.playing !== playing) return;
      this.view[key] = next;
      this.redraw();
    }, ((next - due) / this.fps) * 1000);
  }

  addKeyframe(camera) {
    const SECONDS_APART = 2;
    const keyframes = this.view.keyframes;
    const time = keyframes.length ? keyframes[keyframes.length - 1].time + SECONDS_APART : 0;
    keyframes.push({ time, ...camera, ...(this.count > 1 ? { timestep: this.index(this.view.timestep) } : {}) });
    if (keyframes.length === 2) byId("subject").value = "film";
    this.listKeyframes();
  }

  listKeyframes() {
    const keyframes = this.view.keyframes.sort((one, other) => one.time - other.time);
    const rows = keyframes.map((keyframe, number) => {
      const name = `keyframe ${number + 1}`;
      const show = element("button", {}, `Show ${name}`);
      show.addEventListener("click", () => {
        const given = ["azimuth", "elevation", "zoom", "pan"].filter((key) => key in keyframe);
        const { timestep = this.start } = keyframe;
        this.view.camera = Object.fromEntries(given.map((key) => [key, keyframe[key]]));
        this.goTo(Math.max(Math.round((timestep - this.start) / this.step), 0));
      });
      const time = element("input", { type: "number", min: 0, max: 3600, step: "any", value: keyframe.time });
      time.setAttribute("aria-label", `Seconds of ${name}`);
      time.addEventListener("change", () => {
        const isFree = !keyframes.some((other) => other.time === time.valueAsNumber);
        if (time.value && time.checkValidity() && isFree) keyframe.time = time.valueAsNumber;
        this.listKeyframes();
      });
      const remove = element("button", { className: "plain" }, "\u00d7");
      remove.setAttribute("aria-label", `Remove ${name}`);
      remove.addEventListener("click", () => {
        keyframes.splice(number, 1);
        this.listKeyframes();
      });
      return element("li", {}, show, time, "s", remove);
    });
    byId("keyframes").replaceChildren(...rows);
  }
}
