"""A simulated day at 1 Hz: the memory that its residuals and states cost, and the size and speed of its report.

    python benchmarks/report.py

Needs Chromium, the oracles extra, and 2 GB in the temporary folder. Exits 1 if a goal is missed.
"""

import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from playwright.sync_api import sync_playwright
from speed import PPPRTK, measure, simulate, verdict

OPENINGS = 3


def usable_s(page_file):
    """Until the plots in view are drawn and take input. The least counts: other load only ever adds."""
    times_s = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(OPENINGS):
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(page_file.as_uri())
            page.locator("body[aria-busy=false]").wait_for(timeout=300_000)
            times_s.append(page.evaluate("performance.getEntriesByName('usable')[0].startTime") / 1000)
            page.close()
    return min(times_s)


def main(folder):
    with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's, so this one stays small
        solve = pool.submit(simulate, 86400, folder).result()
    measure([*solve, "--end", "01:00:10"])  # compiles, if need be
    plain_s, plain_mib = measure(solve)
    tables_s, tables_mib = measure([*solve, "--residuals", folder / "residuals.csv", "--states", folder / "states.csv"])
    report_s, report_mib = measure([*PPPRTK, "report", folder / "ours.csv", "--reference", folder / "truth.csv"])
    print(f"solve {plain_s:.0f} s, {plain_mib:.0f} MiB; with both tables {tables_s:.0f} s, {tables_mib:.0f} MiB")
    print(f"report {report_s:.0f} s, {report_mib:.0f} MiB")
    return [
        verdict("memory with both tables, times that without", tables_mib / plain_mib, 1.5),
        verdict("the page, MB", (folder / "ours.html").stat().st_size / 1e6, 10),
        verdict("until the page is usable, s", usable_s(folder / "ours.html"), 3),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if all(main(Path(scratch) / "day")) else 1)
