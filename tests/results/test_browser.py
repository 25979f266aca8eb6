"""The report in Chromium, used as a reader would. No test may log an error, or ask anything of a server unbidden."""

import io
import os
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from PIL import Image
from pytest import approx

import ppprtk
from ppprtk.results import thinning
from ppprtk.results.escape import printable
from ppprtk.results.report import page_data
from ppprtk.results.solution import Solution, Status
from tests.results.made_up import AWKWARD, POINT, START_NS, at_offsets, awkward, drive, with_tables

SATS = ["E11", "G05", "G07"]
BAD_EPOCH = 403


def ten_minutes():
    """Standing, with a lost fix at 06:35:00, one wrong fix, and one phase of G07 that is far off."""
    offsets_m = np.random.default_rng(2).normal(0, 0.01, (600, 3))
    offsets_m[300:330] *= 20
    offsets_m[451, 2] = 0.9
    solution = at_offsets(offsets_m)
    solution.status[300:330], solution.reason[300:330] = Status.FLOAT, "a bridge"
    solution.covariance_enu_m2[:] = np.diag([0.011, 0.012, 0.023]) ** 2
    with_tables(solution, SATS).residuals.columns["phase_postfit_m"][6 * BAD_EPOCH + 5] = 0.1234
    return solution


@pytest.fixture(scope="module")
def browser():
    lacking = pytest.fail if os.environ.get("CI") else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("needs playwright, of the oracles extra")
    if not (program := shutil.which("chromium")):
        lacking("needs chromium")
    with sync_playwright() as playwright:
        loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[loopback_only])


@pytest.fixture(scope="module")
def standing(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "standing.html"
    ppprtk.report(ten_minutes(), path, POINT)
    return path


class Reader:
    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", lambda message: message.type in ("error", "warning") and self.faults.append(message.text))
        page.on("request", lambda one: one.url.startswith(("file:", "data:")) or self.requests.append(one.url))

    def wait(self):
        self.page.evaluate("new Promise(done => setTimeout(done, 100))")
        self.page.locator("body[aria-busy=false]").wait_for()

    def chart(self, title, expression):
        return self.page.evaluate(f"(chart => {expression})(charts.find(c => c.spec.title.startsWith({title!r})))")

    def drawn(self, title):
        """The values that Bokeh has been given."""
        return np.array(self.chart(title, "Array.from(chart.sources.marks.data.y)"))

    def place(self, title, x, y):
        """Where a value lies in the window, once its plot is in view."""
        self.chart(title, "chart.element.scrollIntoView({block: 'center'})")
        left, top = self.chart(title, "(box => [box.left, box.top])(chart.holder.getBoundingClientRect())")
        across, down = self.chart(title, f"[chart.drawing.xPixel({x}), chart.height - chart.drawing.yPixel({y})]")
        return left + 58 + across, top + 4 + down

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()
        self.wait()

    def type_span(self, start, end):
        for field, time in (("#from", start), ("#to", end)):
            self.page.fill(field, time)
            self.page.press(field, "Enter")
        self.wait()

    def figure(self, name):
        return self.page.inner_text(f'[data-figure="{name}"]')

    def seconds(self):
        """The chosen span, from the first epoch."""
        return [(time - at(0)) / 1000 for time in self.page.evaluate("choice.span")]


def at(second):
    return page_data.clock_ms(START_NS) + 1000 * second


@pytest.fixture
def read(browser):
    readers = []

    def opened(path, **options):
        readers.append(reader := Reader(browser.new_page(**{"viewport": {"width": 1200, "height": 900}} | options)))
        reader.page.goto(path.as_uri())
        reader.wait()
        return reader

    yield opened
    for reader in readers:
        reader.page.close()
        assert (reader.faults, reader.requests) == ([], [])


def test_zooming_one_plot_zooms_all_and_the_figures_follow(read, standing):
    reader = read(standing)
    reader.drag(reader.place("North", at(240), 0), reader.place("North", at(360), 0))
    assert reader.seconds() == approx([240, 360], abs=3)
    ranges = "charts.filter(c => c.spec.kind == 'time').map(c => [c.plot.x_range.start, c.plot.x_range.end])"
    assert np.array(reader.page.evaluate(ranges)) == approx(np.tile([at(240), at(360)], (9, 1)), abs=4000)
    assert 30 <= len(reader.drawn("Track")) <= 126

    reader.type_span("06:35:10", "06:38:00")
    wanted = ppprtk.evaluate(ten_minutes(), POINT, start="06:35:10", end="06:38:00")
    assert [reader.figure(name) for name in ("fixed share", "first fix", "wrong fixes")] == ["88.3 %", "20 s", "1"]
    names = {"bias": "bias_m", "scatter": "scatter_m", "RMS": "rms_m", "68": "p68_m", "95": "p95_m", "max": "max_m"}
    for group, axis in (("fixed", "up"), ("all", "horizontal"), ("all", "east")):
        shown = {key: float(reader.figure(f"metres {group} {axis} {name}")) for name, key in names.items()}
        assert shown == approx(wanted[group][axis], abs=1.5e-4)
    reader.page.mouse.dblclick(*reader.place("North", at(400), 0))
    reader.wait()
    assert reader.seconds() == [0, 599] and reader.figure("fixed share") == "95.0 %"


def test_an_epoch_is_chosen_on_a_plot_the_track_or_the_list_and_a_satellite_is_switched(read, standing):
    reader = read(standing)
    page, epoch = reader.page, reader.page.locator("#epoch")
    page.mouse.click(*reader.place("Phase residual", at(BAD_EPOCH), reader.drawn("Phase residual").max()))
    epoch.get_by_text("06:36:43: fixed").wait_for()
    assert re.fullmatch(r"G07 2W\s+41.0\s+41.0\s+\S+\s+123.4\s+fixed", page.inner_text("#epoch .pointed"))
    assert "0.011, 0.012, 0.023 m" in epoch.inner_text()
    assert {reader.chart(title, "chart.cursors[0].location") for title in ("Status", "Up", "A line")} == {at(BAD_EPOCH)}

    page.get_by_text("Satellites and signals").click()
    page.get_by_label("Scale to outliers").check()
    reader.wait()
    assert reader.drawn("Phase residual").max() == approx(0.1234)
    page.get_by_label("G07").uncheck()
    reader.wait()
    assert reader.drawn("Phase residual").max() < 0.006 and "G07" not in epoch.inner_text()
    page.get_by_label("G 2W").uncheck()
    page.get_by_label("Galileo").uncheck()
    assert page.locator("#epoch tbody th").all_inner_texts() == ["G05 1C"]
    page.keyboard.press("Escape")

    reader.wait()
    page.mouse.click(*reader.place("Track", "solutions[0].x[310]", "solutions[0].y[310]"))
    epoch.get_by_text("06:35:10: float").wait_for()
    page.get_by_role("button", name="06:35:00, for 30 s").click()
    assert "06:35:00: float" in epoch.inner_text() and "a bridge" in epoch.inner_text()
    assert reader.seconds() == [280, 350]


def test_the_keyboard_alone_will_do(read, standing):
    reader = read(standing)
    keys = reader.page.keyboard
    for _ in range(30):
        keys.press("Tab")
        if reader.page.evaluate("document.activeElement.ariaLabel") == "Status":
            break
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft", "+", "Shift+ArrowRight"):
        keys.press(key)
    assert reader.page.inner_text("#chosen") == "06:30:01 fixed" and reader.seconds() == approx([150, 449], abs=1)


def test_a_phone_needs_no_scrolling_sideways_and_paper_gets_still_pictures(read, standing):
    reader = read(standing, viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 360
    reader.page.touchscreen.tap(*reader.place("Status", at(315), 2))
    reader.page.locator("#chosen").get_by_text("float").wait_for()
    reader.page.emulate_media(media="print")
    assert reader.page.get_by_alt_text("Ground track").is_visible() and not reader.page.is_visible("#bar")


def test_thinning_is_said_and_hides_no_outlier_and_no_lost_fix(read, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "_MOST_EPOCHS", 100)
    monkeypatch.setitem(thinning.SHOWN, "residuals", thinning.SHOWN["residuals"]._replace(most_rows=400))
    ppprtk.report(ten_minutes(), tmp_path / "a.html", POINT)
    reader = read(tmp_path / "a.html")
    assert all(f"The {what} are thinned" in reader.page.inner_text("body") for what in ("positions", "residuals"))
    reader.page.get_by_label("Scale to outliers").check()
    reader.type_span("06:34:30", "06:37:59")
    assert (reader.drawn("Up").max(), reader.drawn("Phase residual").max()) == approx((0.9, 0.1234))
    assert reader.figure("wrong fixes") == "1" and float(reader.figure("fixed share")[:-2]) == approx(85.7, abs=0.7)


def test_overlaid_solutions_are_switched_and_their_text_stays_text(read, tmp_path):
    odd = awkward()
    odd.residuals.columns["rejection"] = np.array(["</script><img src=x>", "", "", ""], dtype=object)
    odd.residuals.columns["sat"] = np.array(["$$x$$", "<i>", "$$x$$", "<i>"], dtype=object)
    ppprtk.report({AWKWARD: odd, "<!--<script>": drive(), "none": Solution.empty([START_NS])}, tmp_path / "a.html")
    reader = read(tmp_path / "a.html")
    page = reader.page
    page.get_by_label("Next epoch").click()
    assert page.inner_text("#epoch").count(printable(AWKWARD)) == 2  # its name, and its reason
    page.get_by_label("Next epoch").click()
    assert "</script><img src=x>" in page.inner_text("#epoch") and not page.locator("#epoch img, #epoch i").count()
    assert len(reader.drawn("Status")) == 67
    page.get_by_label("2: <!--<script>").uncheck()
    reader.wait()
    assert len(reader.drawn("Status")) == 7 and "<!--" not in page.inner_text("#epoch")


def test_zooming_the_track_chooses_a_span_and_the_street_map_waits_to_be_asked(read, tmp_path):
    Image.new("RGB", (256, 256), "beige").save(tile := io.BytesIO(), "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    ppprtk.report(drive(), tmp_path / "a.html")
    reader = read(tmp_path / "a.html")
    reader.drag(reader.place("Track", 97, -30), reader.place("Track", 203, 30))
    assert reader.seconds() == [20, 40] and not reader.requests
    with HTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home = f"http://127.0.0.1:{server.server_port}"
        reader.page.get_by_text("Server", exact=True).click()
        reader.page.fill("#tiles", home + "/{z}/{x}/{y}.png")
        reader.page.get_by_label("Street map").check()
        reader.wait()
        reader.page.evaluate(
            "Promise.all(charts[0].tiles.data.url.map(src => Object.assign(new Image(), {src}).decode()))"
        )
        server.shutdown()
    # The tile of a place 150 m east of the start, by the formulas of the web's maps.
    latitude_deg, longitude_deg = drive().geodetic[30, :2]
    column, row = (longitude_deg + 180) / 360, (1 - np.arcsinh(np.tan(np.radians(latitude_deg))) / np.pi) / 2
    assert f"{home}/19/{int(column * 2**19)}/{int(row * 2**19)}.png" in reader.requests
    assert all(address.startswith(home) for address in reader.requests)
    reader.requests.clear()
