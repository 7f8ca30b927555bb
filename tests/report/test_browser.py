"""The page as a real browser shows it."""

import os
import shutil
from types import SimpleNamespace

import pytest

import proxymate_bayes as pb

HOSTILE = "<script>alert(1)</script>"
LONG = "an_unbroken_column_name_" * 3
DESKTOP, PHONE = 1280, 360
#: Chromium would otherwise call home as it starts.
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run the browser tests, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(found, None)) is None:
        unavailable("there is no chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def report():
    s = pb.simulate.domains(3, rows=300, labels=60)
    data = s.data.replace({"domain 4": HOSTILE, "domain 1": LONG}).rename(columns={"proxy": LONG})
    return pb.validate(data, **s.options | {"proxy": LONG}, progress=False)


@pytest.fixture(scope="module")
def visit(browser, report, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    report.to_html(path)
    seen = SimpleNamespace(page=browser.new_page(), path=path, faults=[], requests=[])
    seen.page.on("console", lambda message: seen.faults.append(message.text))
    seen.page.on("pageerror", seen.faults.append)
    seen.page.on("dialog", lambda dialog: (seen.faults.append(dialog.message), dialog.dismiss()))
    seen.page.on("request", lambda request: seen.requests.append(request.url))
    seen.page.goto(path.as_uri())
    seen.page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    return seen


def test_the_estimate_the_uses_and_the_next_step_are_on_the_first_screen(visit, report):
    visit.page.set_viewport_size({"width": DESKTOP, "height": 850})
    verdict = visit.page.locator("[data-verdict]")
    assert report.verdict.replace("_", " ").capitalize() in verdict.inner_text()
    estimate, step = (
        visit.page.locator(name).first.bounding_box() for name in (".pmb-estimate", ".pmb-callout")
    )
    assert estimate["y"] < verdict.bounding_box()["y"] < step["y"] < 850 - step["height"]


@pytest.mark.parametrize("kind", ["leaderboard", "trials", "timeline"])
def test_so_they_are_in_a_report_with_many_estimates(browser, kind):
    call, s = {
        "leaderboard": (pb.validate, pb.simulate.domains(12, targets=0, rows=100, labels=12)),
        "trials": (pb.validate_summaries, pb.simulate.summaries(8, targets=3)),
        "timeline": (pb.monitor, pb.simulate.periods(12, rows=100)),
    }[kind]
    page = browser.new_page(viewport={"width": DESKTOP, "height": 850})
    page.set_content(call(s.data, **s.options, progress=False)._repr_html_())
    step = page.locator(".pmb-callout", has_text="Next step").bounding_box()
    assert step["y"] + step["height"] < 750  # the page's heading takes the rest


def test_every_figure_loads(visit, report):
    widths = visit.page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(set(report.plots) - {"overview", "sensitivity"})
    assert min(widths) > 300


def test_there_is_no_error_and_no_outside_request(visit):
    assert visit.faults == []
    assert [url for url in visit.requests if not url.startswith("data:")] == [visit.path.as_uri()]


def test_a_hostile_name_shows_as_text(visit):
    assert f'"{HOSTILE}"' in visit.page.locator(".pmb-estimate").first.inner_text()
    assert visit.page.locator("script").count() == 0


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_nothing_overflows_sideways(visit, width):
    visit.page.set_viewport_size({"width": width, "height": 850})
    rightmost = "Math.max(...[...document.querySelectorAll('main :not(thead *)')].map({}))"
    assert visit.page.evaluate(rightmost.format("e => e.getBoundingClientRect().right")) <= width
    assert visit.page.evaluate("document.documentElement.scrollWidth") <= width


def test_in_a_notebook_it_takes_the_themes_colour_and_leaves_the_rest_alone(browser, report):
    page = browser.new_page()
    page.set_content('<body style="color: rgb(230, 230, 230)"><p id="other">A cell</p></body>')
    style = "e => { const s = getComputedStyle(e); return [s.color, s.font, s.margin] }"
    before = page.locator("#other").evaluate(style)
    page.evaluate("h => document.body.insertAdjacentHTML('beforeend', h)", report._repr_html_())
    assert page.locator("#other").evaluate(style) == before
    assert page.locator("[data-verdict] strong").evaluate(style)[0] == "rgb(230, 230, 230)"
