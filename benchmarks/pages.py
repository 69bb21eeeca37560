"""How soon the run page is usable in Chromium, and how long a step to the next frame takes.

A short simulated run is copied until it has the number of frames asked for.
"""

import argparse
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator
from statistics import median

from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import print_table
from benchmarks.server import Server, scratch_environment, serving

DETECTED_FRAMES = 40
LOADS = 3
STEPS = 30

# Runs before the page's scripts. Usable means that the frame and the timeline have been painted.
_PAINT_TIMER = """
window.painted = (isReady) => new Promise((done) => {
  const check = () => (isReady() ? setTimeout(() => done(performance.now())) : next());
  const next = () => requestAnimationFrame(check);
  next();
});
window.usable = painted(() => document.querySelector("[data-shown] #timeline .js-line"));
"""
_STEP = """async () => {
  const { dataset } = document.getElementById("results"), before = dataset.shown;
  const start = performance.now();
  document.getElementById("previous").click();
  return await painted(() => dataset.shown !== before) - start;
}"""
_COPY = """
WITH source AS (
    SELECT result.*, copy, result.time + copy * %s * interval '15 s' AS moved
    FROM runs_result result, generate_series(1, %s) copy WHERE run_id = %s
    ORDER BY moved LIMIT %s
), frames AS (
    INSERT INTO sequences_frame (sequence_id, time, name, data, readings)
    SELECT sequence_id, moved, name, data, readings
    FROM source JOIN sequences_frame frame ON frame.id = frame_id RETURNING id, time
), results AS (
    INSERT INTO runs_result
        (run_id, frame_id, time, status, count, confidence, cloud_fraction, layers, nowcast)
    SELECT run_id, frames.id, moved, status, count, confidence, cloud_fraction, layers, nowcast
    FROM source JOIN frames ON frames.time = moved RETURNING id, time
)
INSERT INTO runs_detail (result_id, maps, evidence)
SELECT results.id, maps, evidence
FROM source JOIN results ON results.time = moved JOIN runs_detail ON result_id = source.id
"""


def long_run(server: Server, frames: int) -> int:
    """The key of a stream's run of this many frames."""
    slug = f"sky-{secrets.token_hex(4)}"
    server.add_camera(slug)
    done = DETECTED_FRAMES
    for index in range(done):
        server.post(slug, index)
    server.await_result(slug, done - 1)
    [(run,)] = server.sql("SELECT max(id) FROM runs_run")
    server.sql(_COPY, done, frames // done, run, frames - done)
    server.sql("ANALYZE")
    return int(run)


def sign_in(server: Server, page: Page) -> None:
    password = secrets.token_urlsafe()
    command = ["-m", "skyweb.cli", "password", "admin", "--data", str(server.folder / "data")]
    subprocess.run(
        [sys.executable, *command],
        input=password,
        text=True,
        check=True,
        capture_output=True,
        env=scratch_environment(),
    )
    page.goto("/")
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()


def measure(page: Page, run: int) -> list[str]:
    """The first load, the median of later ones, and the median and longest step, in ms."""
    loads_ms = []
    for _ in range(1 + LOADS):
        page.goto(f"/runs/{run}/")
        loads_ms.append(page.evaluate("usable"))
    steps_ms = [page.evaluate(_STEP) for _ in range(STEPS)]
    figures = loads_ms[0], median(loads_ms[1:]), median(steps_ms), max(steps_ms)
    return [f"{value:.0f}" for value in figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", nargs="+", type=int, default=[1600, 16_000])
    args = parser.parse_args()
    if min(args.frames) < DETECTED_FRAMES:
        parser.error(f"--frames must be at least {DETECTED_FRAMES}")

    header = ["Frames", "First load ms", "Later loads ms", "Step ms", "Longest step ms"]
    print_table(header, rows(args.frames))


def rows(lengths: list[int]) -> Iterator[list[object]]:
    with serving() as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for frames in lengths:
            run = long_run(server, frames)
            page = browser.new_page(base_url=server.url, viewport={"width": 1440, "height": 900})
            page.add_init_script(_PAINT_TIMER)
            sign_in(server, page)
            yield [frames, *measure(page, run)]
            page.close()


if __name__ == "__main__":
    main()
