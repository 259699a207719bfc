"""Times `gpuphong view` in a 1280x720 window of Chromium, which shares its cores with the server.

    python benchmarks/viewer.py

GPUPHONG_SAMPLES names the folder of input files. The page itself counts the pictures that it paints during
a drag, and times the wait from the drag's end to the sharp picture.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from looks import liquid, sample
from playwright.sync_api import Browser, sync_playwright

ROUNDS = 5
# Drags for three seconds. Returns the pictures a second, their width, and the seconds until one is sharp.
DRAG = """async () => {
  const stage = document.getElementById("stage");
  const canvas = document.getElementById("picture");
  const pause = (time) => new Promise((done) => setTimeout(done, time));
  const began = performance.now();
  const shownBefore = Number(canvas.dataset.shown);
  while (performance.now() - began < 3000) {
    await pause(16);
    const clientX = 300 + (performance.now() - began) / 8;
    stage.dispatchEvent(new PointerEvent("pointermove", { pointerId: 1, buttons: 1, clientX, clientY: 300 }));
  }
  const ended = performance.now();
  const count = canvas.dataset.shown - shownBefore;
  const width = canvas.width;
  while (canvas.dataset.state !== "sharp") await pause(10);
  return [(1000 * count) / (ended - began), width, (performance.now() - ended) / 1000];
}"""


def measure(browser: Browser, name: str, *arguments: str | Path) -> None:
    command = [sys.executable, "-m", "gpuphong", "view", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.goto(server.stdout.readline())
            page.wait_for_selector("canvas[data-state=sharp]")
            rounds = []
            for _ in range(ROUNDS):
                page.mouse.move(300, 300)
                page.mouse.down()
                rounds.append(page.evaluate(DRAG))
                page.mouse.up()
            page.close()
        finally:
            server.kill()
    rate, width, wait = np.median(rounds, axis=0)
    print(
        f"{name:8} {rate:.1f} pictures a second, {width:.0f} pixels wide; sharp after {wait:.2f} s",
        flush=True,
    )


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        million = Path(folder, "million.npy")
        np.save(million, liquid(100))
        measure(browser, "1aon", sample("1aon.pdb.gz"))
        measure(browser, "cartoon", sample("1aon.pdb.gz"), "--style", "cartoon")
        measure(browser, "million", million, "--radius", "0.47")


if __name__ == "__main__":
    main()
