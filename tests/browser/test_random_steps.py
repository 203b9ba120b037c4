"""Seeded random steps. After each, the form, the address and whatever ran must agree.

What they must agree with is kept here, for each entry of the tab's history, from the steps alone.
"""

import os
import random
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import TimeoutError as Gone
from playwright.sync_api import expect

from solver.inputs.options import SPECS, defaults_under
from tests.browser.steps import (
    choose,
    every_slot_taken,
    go_to,
    normal_day,
    open_group,
    open_tab,
    redrawn,
    settled,
)
from tests.serving import run_of, until
from tests.support import case

SEEDS = int(os.environ.get("VALVEPLAN_BROWSER_SEEDS", "2"))
STEPS = 12
START = {"valves": 1, "control": "fixed", "in_service": False, "quick": True}
SIZES = {"m": 1, "psi": 0.3048 / 0.4333, "mm": 1e-3, "in": 0.0254, "m³": 1, "kgal": 3.785411784}
# By option: its group, its SI and US units, and the SI values to type.
NUMBERS = {
    "valves": (None, "", "", [1, 2]),
    "min_pressure": (None, "m", "psi", [12, 17.25, 20]),
    "min_diameter": ("Where valves may go", "mm", "in", [0.1, 0.15, 0.175]),
    "yearly_leakage": ("Leakage", "m³", "kgal", [12_345.67, 123_456]),
    "valve_cost": ("Costs", "", "", [9_999, 1_234_567]),
}
ON_WORTH = ("yearly_leakage", "valve_cost")
CONTROLS = {"fixed": "Fixed outlet", "day-night": "Day and night"}
TABLE = "junction_minimums"
REFUSED = f"refused:{TABLE}"


@dataclass(frozen=True)
class Bad:
    text: str
    unit: str = ""


@dataclass(frozen=True)
class State:
    base: dict  # the options of what is open
    page: str = "Optimise"
    is_us: bool = False
    entered: dict = field(default_factory=dict)  # by option: its value in SI, or Bad
    texts: dict = field(default_factory=dict)  # by option: what the address must have

    @property
    def asked(self):
        return self.base | self.entered

    @property
    def bad(self):
        return [name for name, value in self.entered.items() if isinstance(value, Bad)]

    def unit(self, name):
        return NUMBERS[name][1 + self.is_us]


class Walk:
    def __init__(self, page, data, folder, seed):
        self.page, self.data, self.folder, self.chance = page, data, folder, random.Random(seed)
        self.known = {self.key(): State(defaults_under("metric") | START)}
        self.state = self.known[self.key()]

    def key(self):
        return self.page.evaluate("navigation.currentEntry.key")

    def now(self, **changes):
        self.state = self.known[self.key()] = replace(self.state, **changes)

    def field(self, name):
        return self.page.locator(f'[data-entry="{name}"] :is(input, textarea)').first

    def entered(self, name, value, text=None):
        texts = self.state.texts | ({} if text is None else {name: text})
        self.now(entered=self.state.entered | {name: value}, texts=texts)

    def reach(self, name, group):
        if name in ON_WORTH and self.state.page == "Results" and self.has(".answer"):
            if not self.field(name).count():
                open_tab(self.page, "Worth")
                self.now()
            return
        if self.state.page != "Optimise":
            self.change_page("Optimise")
        if group:
            open_group(self.page, group)

    def has(self, selector):
        return self.page.locator(selector).count() > 0

    def type_a_number(self):
        to_mend = [name for name in self.state.bad if name in NUMBERS]
        name = self.chance.choice([*to_mend * 5, *NUMBERS])
        self.reach(name, NUMBERS[name][0])
        unit = self.state.unit(name)
        if self.chance.random() < 0.15:
            text = self.chance.choice(["lots", "99999999999999"])
            value = Bad(text, unit)
        else:
            text = f"{self.chance.choice(NUMBERS[name][3]) / SIZES.get(unit, 1):.2f}".removesuffix(
                ".00"
            )
            value = float(text) * SIZES.get(unit, 1)
        self.field(name).fill(text)
        self.entered(name, value, f"{text}@{unit}" if unit else text)

    def type_ids(self):
        self.reach("forbid", "Where valves may go")
        ids = self.chance.sample(["P2", "P3", "P4", "P9", "P11"], self.chance.randint(1, 3))
        text = self.chance.choice(["\n", ", ", "\t"]).join(ids)
        self.field("forbid").fill(text)
        self.entered("forbid", tuple(sorted(ids)), text)

    def choose_a_control(self):
        self.reach("control", None)
        other = next(each for each in CONTROLS if each != self.state.asked["control"])
        self.field("control").click()
        self.page.get_by_role("option", name=CONTROLS[other]).click()
        self.entered("control", other, other)

    def flip_a_switch(self):
        self.reach("all_days", "Service to customers")
        wanted = not self.state.asked["all_days"]
        self.field("all_days").set_checked(wanted)
        self.entered("all_days", wanted, str(wanted).lower())

    def upload(self):
        self.reach(TABLE, "Service to customers")
        junction, is_refused = self.chance.choice(["J5", "J6", "J7"]), self.chance.random() < 0.3
        name = f"{self.chance.randrange(10**6)}.csv"
        text = f"junction,minimum (m)\n{'J77' if is_refused else junction},21.5"
        choose(self.page, self.folder / name, text)
        told = f"{name}: the model has no" if is_refused else f"of {name}"
        expect(self.page.locator(f'[data-entry="{TABLE}"]')).to_contain_text(told)
        if is_refused:
            self.entered(REFUSED, Bad(name))
            return
        rows = tuple(sorted((dict(self.state.base[TABLE]) | {junction: 21.5}).items()))
        others = {key: each for key, each in self.state.entered.items() if key != REFUSED}
        self.now(entered=others | {TABLE: rows})

    def switch_units(self):
        with redrawn(self.page):
            self.page.get_by_label("Units").select_option("si" if self.state.is_us else "us")
        self.now(is_us=not self.state.is_us)

    def change_page(self, name=None):
        others = {"Network", "Reduction", "Optimise", "Results", "Compare"} - {self.state.page}
        name = name or self.chance.choice(sorted(others))
        go_to(self.page, name)
        self.now(page=name)

    def go_back_or_forward(self):
        keys = self.page.evaluate("navigation.entries().map(each => each.key)")
        place = keys.index(self.key())
        near = [k for k in (place - 1, place + 1) if 0 <= k < len(keys) and keys[k] in self.known]
        if near:
            key = keys[self.chance.choice(near)]
            self.page.evaluate("key => navigation.traverseTo(key).finished.then(() => {})", key)
            self.state = self.known[key]

    def reload(self):
        self.page.reload()

    def press_run(self):
        """Whichever button the page has. Gives the run, or None if it must be refused."""
        page, before, left = self.page, self.state, self.key()
        button = page.get_by_role("button", name=re.compile("^(Place .*|Use them|Run again)$"))
        if before.page == "Optimise":
            button = page.get_by_role("button", name="Run", exact=True)
        if before.page == "Results" and self.has(".empty"):
            button = page.get_by_role("button", name="Run", exact=True)
        is_a_rerun = before.page == "Results" and not self.changed() and not self.has(".empty")
        if not button.count() or is_a_rerun or before.page == "Reduction":
            self.change_page("Optimise")
            return self.press_run()
        stored, had_a_scenario = self.stored(), "scenario=" in page.url
        if before.bad:
            button.first.click()
            expect(page.locator("[data-entry]:has(.refused)").first).to_be_attached()
            page.wait_for_function(IS_AT_A_FAULT)
            assert self.stored() == stored
            return self.now(page=page.title().split()[0])
        with redrawn(page):
            button.first.click()
        if had_a_scenario:
            self.known[left] = replace(before, entered={}, texts={})
        self.now(base=before.asked, entered={}, texts={}, page=page.title().split()[0])
        return run_of(self.data, urlsplit(page.url).query)

    def run(self):
        if run := self.press_run():
            until(lambda: not run.status().active)
            assert not {v.pipe for v in run.summary().valves} & set(self.state.base["forbid"])
            self.page.wait_for_selector(".answer, #run-buttons a")

    def run_and_stop(self):
        self.reach("valves", None)
        cancels = self.chance.random() < 0.5
        with every_slot_taken(self.data):
            run = self.press_run()
            if not (run and run.status().active):
                return
            if cancels:
                self.page.get_by_role("button", name="Cancel").click()
                expect(self.page.locator("#status")).to_contain_text("Cancelled")
                return
        with suppress(Gone):  # it may be done first
            self.page.get_by_role("button", name="Stop and keep").click(timeout=1500)
        self.page.wait_for_selector("#run-buttons a")

    def stored(self):
        return sorted(self.data.glob("scenarios/*"))

    def changed(self):
        state = self.state
        return [name for name, value in state.entered.items() if value != state.base.get(name)]

    def check(self):
        page, state = self.page, self.state
        settled(page)
        expect(page).to_have_title(f"{state.page} · ValvePlan")
        expect(page.get_by_label("Units")).to_have_value(
            re.compile("us" if state.is_us else "^(si|)$")
        )
        if state.page == "Compare":  # whose link has only what is ticked
            assert not urlsplit(page.url).fragment
            return
        self.check_the_address()
        listed = page.locator("#entered-lines li")
        expect(listed).to_have_count(len(self.changed()))
        for name in set(self.changed()) - set(state.bad):
            expect(listed.filter(has_text=f"{SPECS[name].label}:")).to_be_visible()
        for name in (name for name in NUMBERS if self.field(name).count()):
            self.check_a_number(name)
        if state.page == "Optimise":
            self.check_the_rest_of_the_form()

    def check_the_address(self):
        url, state = urlsplit(self.page.evaluate("location.href")), self.state
        entries = dict(parse_qsl(url.fragment, keep_blank_values=True))
        assert {name: entries.get(name) for name in state.texts} == state.texts
        assert entries.keys() - {f"file:{TABLE}"} == state.entered.keys()
        if "scenario=" in url.query:
            run = run_of(self.data, url.query)
            ran = run.store.scenario(run.id).options.values()
            for name in (*NUMBERS, "forbid", "control", "all_days", "in_service", TABLE):
                is_number = name in NUMBERS
                wanted = (
                    pytest.approx(state.base[name], rel=1e-12) if is_number else state.base[name]
                )
                assert ran[name] == wanted, name
        else:
            assert state.base == defaults_under("metric") | START

    def check_a_number(self, name):
        wanted, unit = self.state.asked[name], self.state.unit(name)
        text = self.field(name).input_value()
        if not isinstance(wanted, Bad):
            assert float(text or 0) * SIZES.get(unit, 1) == pytest.approx(wanted, rel=1e-4), name
            return
        has_moved = wanted.unit != unit and wanted.text.isdigit()
        assert text == (f"{wanted.text} {wanted.unit}" if has_moved else wanted.text)
        expect(self.page.locator(f'[data-entry="{name}"] .refused')).to_contain_text("must be")

    def check_the_rest_of_the_form(self):
        asked, table = self.state.asked, self.page.locator(f'[data-entry="{TABLE}"]')
        assert (
            tuple(sorted(re.findall(r"P\d+", self.field("forbid").input_value())))
            == asked["forbid"]
        )
        expect(self.field("control")).to_have_value(CONTROLS[asked["control"]])
        expect(self.field("all_days")).to_be_checked(checked=asked["all_days"])
        shown = re.findall(r"(J\d+) \(", table.locator(".hint").inner_html())
        assert shown == [junction for junction, _ in asked[TABLE]]
        expect(table.locator(".refused")).to_have_count(int(REFUSED in asked))
        if REFUSED in asked:
            expect(table.locator(".refused")).to_contain_text(asked[REFUSED].text)


IS_AT_A_FAULT = """() => [...document.querySelectorAll('[data-entry] .refused')].some(note => {
    const box = note.getBoundingClientRect();
    return note.contains(document.elementFromPoint(box.left + 4, box.top + 4));
})"""
WEIGHTS = {
    Walk.type_a_number: 5,
    Walk.type_ids: 2,
    Walk.choose_a_control: 1,
    Walk.flip_a_switch: 1,
    Walk.upload: 2,
    Walk.switch_units: 3,
    Walk.change_page: 4,
    Walk.go_back_or_forward: 4,
    Walk.reload: 1,
    Walk.run: 3,
    Walk.run_and_stop: 1,
}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_form_the_address_and_the_run_agree(page, address, data, tmp_path, seed):
    settings = "&".join(f"{name}={str(value).lower()}" for name, value in START.items())
    normal_day(page, address, case("base"), f"rules=metric&{settings}")
    walk = Walk(page, data, tmp_path, seed)
    for step in walk.chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
        print(step.__name__, page.url)
        step(walk)
        walk.check()
