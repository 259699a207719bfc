// The socket, and the rhythm of pictures: rough ones while things change, one at a time, and then a sharp one.
/* exported Link */
"use strict";

class Link {
  constructor(describe, onAnswer, onGone) {
    this.describe = describe;
    this.serial = 0;
    this.awaited = 0; // the rough picture that is on its way
    this.newest = 0;
    this.isStale = false;
    this.socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
    this.socket.binaryType = "arraybuffer";
    this.socket.addEventListener("close", (event) => onGone(event.reason));
    this.socket.addEventListener("message", ({ data }) => {
      const end = 4 + new DataView(data).getUint32(0);
      const about = JSON.parse(new TextDecoder().decode(data.slice(4, end)));
      if (about.kind === "refused" || (about.kind === "draw" && about.serial === this.awaited)) this.goOn();
      onAnswer(about, new Blob([data.slice(end)]));
    });
  }

  ask(kind, more = {}) {
    if (this.socket.readyState !== WebSocket.OPEN) return 0;
    this.serial += 1;
    this.socket.send(JSON.stringify({ kind, serial: this.serial, ...this.describe(), ...more }));
    return this.serial;
  }

  redraw() {
    clearTimeout(this.timer);
    this.isStale = Boolean(this.awaited);
    if (this.awaited) return;
    this.awaited = this.ask("draw", { is_rough: true });
    this.newest = this.awaited;
  }

  goOn() {
    const REST_MILLISECONDS = 100;
    this.awaited = 0;
    if (this.isStale) this.redraw();
    else this.timer = setTimeout(() => (this.newest = this.ask("draw")), REST_MILLISECONDS);
  }

  isLatest(serial) {
    return serial === this.newest && !this.isStale;
  }
}
