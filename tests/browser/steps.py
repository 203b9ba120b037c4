"""What a user does."""

from contextlib import ExitStack, contextmanager
from urllib.parse import parse_qs, urlsplit

from filelock import FileLock
from playwright.sync_api import expect

from benchmarks.browser import upload
from server.queue import RunLimits

QUICK = "rules=metric&valves=1&control=fixed&in_service=false&quick=true"


def drawn(page, layer=""):
    page.wait_for_selector(f'.map[data-drawn^="{layer}"]' if layer else ".map[data-drawn]")


def opened(page, link):
    page.goto(link)
    drawn(page)
    return page


def settled(page):
    """The page that the address asks for is on show."""
    page.wait_for_function(
        "() => document.querySelector('header select') && valveplan.isDrawn()"
        " && !document.querySelector('main').ariaBusy"
    )


@contextmanager
def redrawn(page):
    """For a step after which the server draws the page."""
    page.evaluate("document.querySelector('.page').classList.add('left')")
    yield
    page.wait_for_selector(".page:not(.left)")
    settled(page)


def go_to(page, name):
    with redrawn(page):
        page.get_by_role("navigation").get_by_role("link", name=name).click()
    expect(page).to_have_title(f"{name} · ValvePlan")


def open_group(page, name):
    heading = page.get_by_role("button", name=name, exact=True)
    if heading.get_attribute("aria-expanded") != "true":
        heading.click()
    expect(page.locator(".more [role=region]:visible")).to_have_count(1)
    expect(page.get_by_role("region", name=name)).to_be_visible()


def choose(page, path, text):
    """A table, for the first such field in sight."""
    path.write_text(text)
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Choose a CSV file").filter(visible=True).first.click()
    chooser.value.set_files(path)


@contextmanager
def every_slot_taken(data):
    with ExitStack() as slots:
        for slot in range(RunLimits().at_once):
            slots.enter_context(FileLock(data / "locks" / f"slot-{slot}", timeout=120))
        yield


def open_tab(page, name):
    """The old tab's content stays on the page until the server has sent the new one's."""
    with page.expect_response(lambda r: "tab-content.children" in (r.request.post_data or "")):
        page.get_by_role("tab", name=name).click()
    page.wait_for_selector("#tab-content:not([data-dash-is-loading])")


def run(page):
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_role("link", name="See the results").click()
    page.wait_for_selector(".answer + .map[data-drawn]")


def normal_day(page, address, model, settings=""):
    """Upload it, and open Optimise with the default settings but for these. Gives that link."""
    upload(page, address, model)
    network = parse_qs(urlsplit(page.url).query)["network"][0]
    page.goto(f"{address}optimise?network={network}&{settings}")
    drawn(page)
    return page.url


def press(page, name, role="button"):
    """Something that leads to another result."""
    page.evaluate("document.querySelector('.page').classList.add('left')")
    page.get_by_role(role, name=name).first.click()
    page.wait_for_selector(".page:not(.left) .answer + .map[data-drawn]")


def select(page, name):
    page.get_by_label("Find a junction or pipe by id").fill(name)
    page.keyboard.press("Enter")
    expect(page.locator("#element h2")).to_contain_text(name)


def point_at(page, kind, name, pane=0):
    """The pixel of a node, or of the middle of a link as that pane draws it."""
    return page.evaluate(
        """([kind, name, k]) => {
            const map = valveplan.map, pane = map.panes[k], index = map.indices[kind].get(name);
            const drawnAs = map.config.views[k] === "reduced" ? map.reduction.owner[index] : index;
            const [x, y] = kind === "node" ? map.shape.points[index] : pane.middle(drawnAs).point;
            const box = pane.element.getBoundingClientRect(), zoom = pane.cy.zoom();
            return [box.left + pane.cy.pan().x + x * zoom, box.top + pane.cy.pan().y + y * zoom];
        }""",
        [kind, name, pane],
    )


def click_on(page, kind, name, pane=0):
    page.mouse.click(*point_at(page, kind, name, pane))


def colours(page, pane=0):
    return page.evaluate(f"valveplan.map.panes[{pane}].cy.edges().map(e => e.style('line-color'))")
