"""Both pages in headless Chromium. A console error, or a request to elsewhere, fails any test."""

import io
import shutil
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
from kit.runs import SCAN, points_in, process, wait_until, write
from kit.sar_systems import configurations, measure
from kit.scan_runs import hill, write_scan
from PIL import Image

import labauto
from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.spaces import Space
from labauto.store import Header, Photo, RunWriter

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=60_000)

NAME = "<u>rev B</u> $x^$ </script><style>"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PHONE = {"width": 360, "height": 740}
SPECTRUM_HZ = np.linspace(1e7, 1e9, 100).tolist()


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a page. Its `faults` must be empty when the test ends."""
    pages = []

    def open_page(url, **options):
        page = browser.new_page(**options)
        page.faults = faults = []
        pages.append(page)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda it: it.type == "error" and faults.append(it.text))
        page.on("request", lambda it: it.url.startswith((url, "data:")) or faults.append(it.url))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.context.close()
        assert page.faults == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A scan of 20 mm by 10 mm, on a larger photo that is red in its upper left quarter."""
    picture, content = Image.new("RGB", (80, 40), "#0000ff"), io.BytesIO()
    picture.paste("#ff0000", (0, 0, 40, 20))
    picture.save(content, "PNG")
    run = write_scan(
        tmp_path_factory.mktemp("report") / "a.run",
        name=NAME,
        simulated=True,
        unit=f"dB {NAME}",
        spectrum_hz=SPECTRUM_HZ,
        photo=Photo(NAME, (-10, 30), (-5, 15)),
        inputs={NAME: content.getvalue()},
    )
    return labauto.report(run).as_uri()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def shows_its_name_and_that_it_is_simulated(page):
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator(".simulated")).to_be_in_viewport()
    return page.locator("u").count() == 0 and page.title().startswith("SIMULATED")


def test_a_click_shows_the_levels_and_the_spectrum_of_the_nearest_reading(visit, report):
    page = visit(report)
    assert shows_its_name_and_that_it_is_simulated(page)
    page.select_option("#frequency", "100 MHz")
    expect(page.locator("#boards figure:visible strong")).to_have_text("100 MHz")
    board = page.locator("#boards .shapes:visible")
    box = board.bounding_box()
    assert box["width"] / box["height"] == pytest.approx(40 / 20, rel=0.01)

    def click_and_measure_trace(x_mm, y_mm):
        x, y = box["width"] * (x_mm + 10) / 40, box["height"] * (15 - y_mm) / 20
        board.click(position={"x": x, "y": y})
        return page.locator("#trace").evaluate(
            "(path) => [path.getBBox().y, path.getBBox().height]"
        )

    peak_top, height = click_and_measure_trace(10, 4)
    top, _ = click_and_measure_trace(2.4, 7.7)
    expect(page.locator("#position")).to_have_text("x = 2.00 mm, y = 8.00 mm")
    expected = [f"{20 * np.log10(hill(2, 8, hz)):.2f}" for hz in (1e8, 2e8)]
    expect(page.locator("#explorer output")).to_have_text(expected)
    fall_db = 40 * (top - peak_top) / height  # each spectrum rises by 40 dB
    assert fall_db == pytest.approx(20 * np.log10(hill(10, 4, 1) / hill(2, 8, 1)), abs=0.1)


def test_the_photo_lies_under_the_map_the_right_way_up(visit, report):
    page = visit(report)

    def colours_at(opacity):
        page.fill("#opacity", opacity)
        picture = Image.open(io.BytesIO(page.locator("#boards .shapes:visible").screenshot()))
        places = np.multiply([(0.3, 0.35), (0.3, 0.65), (0.7, 0.35)], picture.size).astype(int)
        return np.array([picture.getpixel(tuple(place))[:3] for place in places.tolist()])

    photo = [(255, 0, 0), (0, 0, 255), (0, 0, 255)]
    assert np.abs(colours_at("0") - photo).max() < 10
    assert (np.abs(colours_at("100") - photo).max(axis=1) > 50).all()


def test_the_report_needs_no_script_fits_a_phone_and_prints_without_its_controls(visit, report):
    page = visit(report, java_script_enabled=False, viewport=PHONE)
    assert fits(page)
    expect(page.locator("#position")).to_have_text("x = 10.00 mm, y = 4.00 mm")
    expect(page.locator("#trace")).to_be_visible()
    expect(page.locator(".controls")).to_be_hidden()
    page = visit(report)
    expect(page.locator(".controls")).to_be_visible()
    page.emulate_media(media="print")
    expect(page.locator(".controls")).to_be_hidden()
    expect(page.locator(".maps .layer:visible")).to_have_count(4)


def test_the_live_page_follows_a_scan_that_is_killed_and_resumed(visit, tmp_path):
    changes = {"name": NAME, "planner.step": "1 mm", "procedure.frequencies": ["100 MHz"]}
    served, run = tmp_path / "served.toml", tmp_path / "a.run"
    with ExitStack() as stack:
        stack.enter_context(labauto.serve(write(tmp_path, SCAN, changes), served))
        child = stack.enter_context(process("run", served, "--out", run))
        wait_until(run.exists, child)
        page = visit(stack.enter_context(labauto.watch(run, port=0)))
        state, layer = page.locator("#summary .banner"), page.locator("#pictures .layer")
        expect(state).to_contain_text("Last at x =")
        expect(page.locator("#summary")).to_contain_text("Time left")
        expect(layer).not_to_have_attribute("href", layer.get_attribute("href"))
        probe = page.locator("#trail .dot-core")
        expect(probe).not_to_have_attribute("d", probe.get_attribute("d"))
        assert shows_its_name_and_that_it_is_simulated(page)

        child.kill()
        expect(state).to_contain_text("Interrupted")
        points = points_in(run) + 1
        labauto.resume(run, overrides={"stop.points": points})
        expect(state).to_contain_text("Finished")
        expect(page.locator("#pictures")).to_contain_text(f"From {points} points.")
        expect(page.locator("#events")).to_contain_text("Resumed after")
        page.set_viewport_size(PHONE)
        assert fits(page)
        page.close()


def test_a_sar_run_shows_its_prompt_and_failures_and_the_page_misses_its_server(visit, tmp_path):
    rows = measure(configurations(6, 0), lambda points: 3 * np.eye(6)[5])
    records = [Record(row, Reading(row)) for row in rows]
    with RunWriter(tmp_path / "a.run") as writer:
        writer.create(Header("SAR", "sar", Problem(Space())))
        writer.add_records(records[:5])
        writer.log("prompt", NAME)
        writer.set_prompt(NAME)
        with labauto.watch(writer.path, port=0) as url:
            page = visit(url, viewport=PHONE)
            expect(page.locator(".prompt span")).to_have_text(NAME)
            expect(page.locator("#events span")).to_have_text(NAME)
            expect(page).to_have_title("Operator needed · SAR")
            expect(page.get_by_alt_text("Deviations against limits")).to_be_visible()
            assert fits(page) and page.locator(".simulated, u, .bad:visible").count() == 0
            writer.set_prompt(None)
            writer.add_records(records[5:])
            expect(page.locator("#summary .bad")).to_contain_text("Beyond their MPE: 1 of 6")
            expect(page.locator(".prompt")).to_have_count(0)
        expect(page.locator("#lost")).to_be_visible()
        with labauto.watch(writer.path, port=urlsplit(url).port):
            expect(page.locator("#lost")).to_be_hidden()
            page.close()
    page.faults[:] = [fault for fault in page.faults if "net::ERR_" not in fault]
