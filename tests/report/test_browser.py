"""The page in Chromium, opened as a file."""

import json
import os
import shutil

import pytest

from serialsim.report.page import write_report
from tests.report.support import HOSTILE, QUICK, SALES, dealers, many_parts, run, sales_plan

pytestmark = pytest.mark.browser

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
PARTS = 10_000


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium and driver, "these tests need chromium and chromedriver on PATH"
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS, *as_root, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp
    named = {"stages": HOSTILE, "transit": [0.2] * 6, "holding": [6, 5, 4, 3, 2, 1]}
    long = {"transit": [0.01] * 100, "holding": [1] * 100}
    grid = {"rate": [1, 2, 3], "tolerance": [0, "inf"]}
    outs = {
        "chain": run(folder("chain"), named | {"lost_sale_cost": 100}, stock=[2] * 6, **QUICK),
        "long": run(folder("long"), long, task="evaluate", stock=[1] * 100, **QUICK),
        "study": run(folder("study"), {"backorder_cost": 5}, task="compare", grid=grid, **QUICK),
        "parts": many_parts(folder("parts"), PARTS),
        "plan": sales_plan(folder("plan")),
        "tree": dealers(folder("tree"), 100, depots=5),
    }
    write_report(outs["parts"])
    return {kind: (out / "report.html").as_uri() for kind, out in outs.items()}


def visit(browser, address, width=1200, media="screen"):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get(address)


def find(browser, selector):
    return browser.find_element("css selector", selector)


def column(browser, number):
    script = "return [...document.querySelectorAll(arguments[0])].map(cell => cell.textContent)"
    return browser.execute_script(script, f".long-table td:nth-child({number})")


@pytest.mark.parametrize("kind", ["chain", "long", "study", "parts", "plan", "tree"])
@pytest.mark.parametrize(("width", "media"), [(1200, "screen"), (380, "screen"), (690, "print")])
def test_a_page_fits_and_runs_cleanly_on_its_own(browser, pages, kind, width, media):
    visit(browser, pages[kind], width, media)
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    browser.execute_script("document.querySelectorAll('td button').forEach(b => b.click())")
    spare = "const page = document.documentElement; return page.scrollWidth - page.clientWidth"
    assert browser.execute_script(spare) == 0
    assert browser.execute_script("return window.hacked") is None
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert [item["request"]["url"] for item in sent] == [pages[kind]]


def test_ten_thousand_rows_sort_as_numbers_and_turn_their_pages(browser, pages):
    visit(browser, pages["parts"])
    assert column(browser, 1)[: len(HOSTILE)] == HOSTILE
    by_cost = find(browser, ".long-table th:nth-child(3) button")

    def costs():
        return [float(text.replace(",", "")) for text in column(browser, 3)]

    by_cost.click()
    assert costs() == list(range(25))
    find(browser, ".next").click()
    assert costs() == list(range(25, 50))
    by_cost.click()
    assert costs() == list(range(PARTS - 1, PARTS - 26, -1))
    assert find(browser, ".shown").text == "Rows 1 to 25 of 10,000."


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("PART-9999 ames", ["part-9999"]),
        ("</script>", HOSTILE[:2]),
        ("$5_$", ["$5_$10"]),
        ("СКЛАД", [HOSTILE[4]]),
        ("nothing like it", []),
    ],
)
def test_a_search_covers_every_row(browser, pages, words, found):
    visit(browser, pages["parts"])
    find(browser, ".long-table input").send_keys(words)
    assert column(browser, 1) == found
    assert not find(browser, ".next").is_enabled()
    assert browser.execute_script("return window.hacked") is None


def test_print_shows_an_extract_without_its_controls(browser, pages):
    visit(browser, pages["parts"], 690, "print")
    assert not find(browser, ".long-table input").is_displayed()
    assert find(browser, ".shown").text == "Rows 1 to 25 of 10,000."


def test_a_part_opens_to_its_history_and_closes_again(browser, pages):
    visit(browser, pages["plan"], 380)
    name = browser.find_element("xpath", "//td/button[.='=A1']")
    name.click()
    heights = [bar.size["height"] for bar in browser.find_elements("css selector", ".bars i")]
    assert [round(9 * height / max(heights)) for height in heights] == SALES["=A1"]
    charts = browser.find_elements("css selector", ".story .bars")  # the forecast and the stock
    assert [len(chart.find_elements("css selector", ".coming")) for chart in charts] == [12, 12]
    story = find(browser, ".story")
    assert "the lead time is 14 days" in story.text and story.rect["width"] < 380
    name.click()
    assert not browser.find_elements("css selector", ".story")


@pytest.mark.parametrize("width", [1200, 380])
def test_a_hundred_dealers_can_all_be_read(browser, pages, width):
    visit(browser, pages["tree"], width)
    script = """return [...document.querySelectorAll('.end b')].map(name =>
        [name.scrollWidth <= name.clientWidth, name.getBoundingClientRect().toJSON()])"""
    names = browser.execute_script(script)
    assert all(is_whole and 0 <= box["left"] < box["right"] <= width for is_whole, box in names)
    assert len({(box["left"], box["top"]) for _, box in names}) == 100
