"""A press counts, whatever news of the run arrives while the button is down."""

import pytest
from playwright.sync_api import expect

from tests.browser.steps import every_slot_taken, opened


@pytest.mark.parametrize("viewport", [(1280, 720), (360, 740)])
def test_cancel_stays_put_when_the_run_starts(visit, address, data, viewport):
    with visit(viewport=viewport) as page:
        status = page.locator("#status")
        stop, cancel = (page.get_by_role("button", name=n) for n in ("Stop and keep", "Cancel"))
        with every_slot_taken(data):
            opened(page, f"{address}optimise?example=town&valves=14&no_fires=true")
            page.get_by_role("button", name="Run", exact=True).click()
            expect(status).to_contain_text("Waiting: number 1")
            expect(stop).to_be_disabled()
            cancel.hover()
            before = cancel.bounding_box()
            page.mouse.down()
        expect(status).to_contain_text("Running")
        expect(stop).to_be_enabled()
        after = cancel.bounding_box()
        page.mouse.up()
        expect(status).to_contain_text("Cancelled")
        assert after == pytest.approx(before, abs=1.5)  # a button that is down sinks a pixel
