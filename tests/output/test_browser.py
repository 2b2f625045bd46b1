"""The report in headless Chromium, opened from a file."""

import os
import shutil

import pytest
from drawn_cases import HOSTILE, hostile

from cghdg_cli import load_case, solve, write_results

pytestmark = pytest.mark.slow
FLAGS = [
    *("--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--enable-unsafe-swiftshader"),
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        assert not os.environ.get("CGHDG_REQUIRE_BROWSER"), "chromium is not on PATH"
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=program, args=FLAGS) as opened,
    ):
        yield opened


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    case = load_case(hostile(2, 1, modes=2, output={"report": True, "plot": False, "vtu": False}))
    write_results(case, solve(case), folder)
    return (folder / "report.html").as_uri()


@pytest.fixture
def visit(browser, report):
    """Opens the report. It must log no error, ask for nothing else, and run none of its names."""
    faults, contexts = [], []

    def opened(width=1000, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": 700}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url != report and faults.append(asked.url))
        page.goto(report)
        return page

    yield opened
    assert not any(page.evaluate("window.hit") for own in contexts for page in own.pages)
    for context in contexts:
        context.close()
    assert not faults


def seen(page):
    """The view's pixels, once it has been drawn."""
    page.wait_for_selector("#plot[aria-busy=false]")
    page.mouse.move(0, 0)
    return page.locator("#plot").screenshot()


def turn(page):
    box = page.locator("#plot").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 220, box["y"] + 140, steps=3)
    page.mouse.up()


def test_every_control_changes_the_view(visit):
    page = visit()
    pictures = [seen(page)]
    assert seen(page) == pictures[0]  # or a change would prove nothing
    actions = {
        "field": lambda: page.select_option("#field", "von_mises"),
        "one scale": lambda: page.uncheck("#own"),
        "deformation": lambda: page.locator("#size").fill("2"),
        "cut": lambda: page.check("#cut"),
        "domain": lambda: page.get_by_label("upper").uncheck(),
        "mode": lambda: page.select_option("#shape", "mode 2"),
        "turn": lambda: turn(page),
    }
    for name, act in actions.items():
        act()
        picture = seen(page)
        assert picture not in pictures, name
        pictures.append(picture)
    page.click("#reset")
    assert seen(page) == pictures[-2]
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.locator("#domains label").all_inner_texts()


def test_it_fits_a_telephone_and_a_sheet_of_paper(visit):
    page = visit(360)
    page.wait_for_selector("#plot[aria-busy=false]")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 670, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 670
    assert page.is_hidden("#view") and page.locator("#fields img:visible").count() >= 4


def test_without_scripts_the_pictures_remain(visit):
    page = visit(java_script_enabled=False)
    assert page.is_visible("#no-view") and page.is_hidden("#view")
    assert page.locator("#fields img:visible").count() >= 4
