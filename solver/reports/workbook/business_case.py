"""The business case as live formulas. They are the sums of `economics.sums`, over again."""

from collections.abc import Mapping
from typing import Any

from solver.economics.case import price_of
from solver.economics.costs import PRICE_OF, PRICED_SIZE
from solver.economics.leakage import ASSUMED_LEAKAGE
from solver.economics.sums import Appraisal, Outlook
from solver.inputs.options import SPECS
from solver.reports import approval, money, year
from solver.reports.workbook.cells import Cells
from solver.result.summary import Result
from solver.units import YEAR, Units

_WHOLE, _TENTHS, _SHARE = "#,##0", "#,##0.0", "0.0%"
_TYPED = {"font_color": "#0000ff", "bg_color": "#fffbe6"}
_NEVER = "never"
_HOW = (
    "Change a blue cell, and the rest follows. Shares saved, pumping and the night-day factor come "
    "from the replay, so another N1 needs another run."
)
_PRICES = (
    *("water_cost", "energy_cost", "valve_cost", "cost_by_size", *PRICE_OF.values(), "upkeep"),
    *("bursts", "burst_cost", "discount_rate", "payback_years"),
)


def write_business_case(cells: Cells, result: Result, units: Units) -> None:
    sheet = _Sheet(cells, result, units)
    sheet.heading(f"Business case{money.mark(result)}")
    sheet.text(_HOW)
    sheet.text(f"Money is in {result.business_case.currency or 'a currency that was not named'}.")
    for told in money.warnings(result, units):
        sheet.text(told)
    sheet.text(money.CREDIT if result.business_case.steps[1:] else None)
    sheet.text(year.mix_of_days(result))
    sheet.text(approval.what_is_asked(result, units))
    sheet.prices()
    sheet.leakage()
    sheet.purchases()
    for name in result.business_case.cases:
        sheet.appraisal(name)
    cells.sheet.set_column(0, 0, 46)
    cells.sheet.set_column(1, len(result.business_case.steps) + 4, 16)
    cells.sheet.fit_to_pages(1, 0)


def _cell(row: int, column: int, fixed: bool = False) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column, fixed, fixed))


class _Sheet:
    """It is written from the top down. `at` has the address of each input."""

    def __init__(self, cells: Cells, result: Result, units: Units) -> None:
        self.cells, self.result, self.units, self.case = cells, result, units, result.business_case
        self.options, self.row = result.problem.options, 0
        self.at: dict[str, str] = {}
        self.costs: list[str] = []  # the address of each purchase's

    def heading(self, *titles: str) -> None:
        self.row += bool(self.row)
        for column, title in enumerate(titles):
            align = "right" if column else "left"
            self.cells.put(self.row, column, title, bold=True, bottom=1, align=align)
        self.row += 1

    def text(self, told: str | None) -> None:
        if told:
            self.cells.put(self.row, 0, told)
            self.row += 1

    def line(
        self, key: str, label: str, value: float, basis: str = "", formula: str = "", **style: Any
    ) -> None:
        self.cells.put(self.row, 0, label)
        if formula:
            self.cells.formula(self.row, 1, formula.format_map(self.at), value, **style)
        else:
            self.cells.put(self.row, 1, value, **style)
        self.cells.put(self.row, 2, basis or None, indent=1)
        self.at[key], self.row = _cell(self.row, 1, fixed=True), self.row + 1

    def option(self, name: str) -> None:
        spec, value = SPECS[name], price_of(name, self.result.problem)[0]
        label = money.label_of(name, self.units) + " (per kWh)" * (name == "energy_cost")
        label += " (years)" * (spec.measure == "years")
        basis = money.basis_of(self.result, name)
        if spec.unit:
            label += f" ({self.units.label(spec.unit)})"
            value = float(f"{self.units.convert(value, spec.unit):.12g}")
        shown = {"share": "0.00%", "money": _WHOLE}.get(spec.measure or "", "General")
        self.line(name, label, value, basis, num_format=shown, **_TYPED)

    def prices(self) -> None:
        self.heading("Prices and terms", "Value", "Basis, as run")
        always = ("upkeep", "energy_cost", "bursts", "burst_cost")  # which the formulas name
        for name in _PRICES:
            if name in self.case.prices_used or name in always:
                self.option(name)

    def leakage(self) -> None:
        found, units, flow = self.case.leakage, self.units, self.units.label("flow")
        self.heading("Leakage today", "Value", "Basis, as run")
        a_year = YEAR * units.of("flow")[1] / units.of("volume")[1]
        label = f"{units.label('volume')} a year, in 1 {flow}"
        self.line("a_year", label, a_year, num_format="#,##0.000")
        if found.source in ("leakage_share", "assumed"):
            supplied = units.convert(found.input_m3s, "flow")
            self.line("input", f"Input ({flow})", supplied, "The model's", num_format="#,##0.00")
        if found.source == "assumed":
            label, basis = SPECS["leakage_share"].label, "Assumed, not measured"
            self.line("leakage_share", label, ASSUMED_LEAKAGE, basis, num_format=_SHARE, **_TYPED)
        elif found.source == "model":
            modelled = units.convert(found.today_m3s, "flow")
            style = {"num_format": "#,##0.00", **_TYPED}
            self.line("leakage", f"Leakage today ({flow})", modelled, "The model's own", **style)
        else:
            self.option(found.source)
        if found.source == "night_flow":
            self.option("night_use")
            rule = {"validate": "custom", "value": "={night_use}<={night_flow}".format_map(self.at)}
            rule["error_message"] = "Night use cannot be above the night flow."
            self.cells.sheet.data_validation(self.row - 2, 1, self.row - 1, 1, rule)

    def purchases(self) -> None:
        self.heading("To buy", "Cost", "Step")
        ids = money.ids_by_link(self.result)
        for each in self.case.items:
            formula = f"{{{PRICE_OF[each.item]}}}" if each.item in PRICE_OF else ""
            if each.item == "PRV" and not self.options.valve_prices:
                by_size = f"{{cost_by_size}}*{each.size_mm}/{PRICED_SIZE}"
                formula = f"{{valve_cost}}*(1-{{cost_by_size}}+{by_size})"
            label = f"{ids[each.link]}: {money.item_name(each.item, each.size_mm, self.units)}"
            style = {"num_format": _WHOLE} | ({} if formula else _TYPED)
            self.line("item", label, each.cost, each.step, formula, **style)
            self.costs.append(self.at["item"])

    def appraisal(self, name: str) -> None:
        case, assumed, units = self.case, self.case.cases[name], self.units
        self.heading(f"{name.capitalize()} case{money.mark(self.result)}", "Value")
        if case.leakage.modelled_share < 1:
            self.line("n1", "Leakage exponent N1", assumed.n1, "Assumed" * ("n1" in case.assumed))
        factor = assumed.night_day_factor_h
        self.line("factor", "Night-day factor (hours)", factor, num_format=_TENTHS)
        self.line("more", "Leakage, times", assumed.leakage_factor, **_TYPED)
        self.line("dearer", "Cost and upkeep, times", assumed.cost_factor, **_TYPED)
        self.line("counted", "Change in bursts, times", int(assumed.counts_bursts), **_TYPED)
        today = {
            "night_flow": "({night_flow}-{night_use})*{factor}/24*{a_year}",
            "yearly_leakage": "{yearly_leakage}",
            "leakage_share": "{leakage_share}*{input}*{a_year}",
            "assumed": "{leakage_share}*{input}*{a_year}",
        }.get(case.leakage.source, "{leakage}*{a_year}")
        label = f"Leakage today ({units.label('volume')} a year)"
        yearly = units.convert(assumed.leakage_m3s * YEAR, "volume")
        self.line("today", label, yearly, formula=today + "*{more}", num_format=_WHOLE)
        columns: dict[str, Outlook] = {"Whole scheme": case}
        columns |= {"New works": case.new_works} if case.new_works else {}
        columns |= {step.name: step for step in case.steps} if case.steps[1:] else {}
        self.heading("", *columns)
        for column, (title, found) in enumerate(columns.items(), 1):
            self._column(column, title, getattr(found, name, found))
        self.row += len(self._rows())

    def _rows(self) -> Mapping[str, tuple[str, str, str]]:
        """By field: its label, its format, and its formula unless it is from the replay."""
        net = "{water_savings_a_year}+{energy_savings_a_year}+{burst_savings_a_year}"
        net += "-{upkeep_a_year}"
        pays = "{net_savings_a_year}>{cost}*{discount_rate},"
        pays += "NPER({discount_rate},{net_savings_a_year},-{cost})"
        return {
            "leakage_saved_share": ("Share of leakage saved", _SHARE, ""),
            "pump_kwh_a_year": ("More pumping (kWh a year)", _WHOLE, ""),
            "peak_pressure_saved_share": ("Fall in peak pressure", _SHARE, ""),
            "saved_m3_a_year": (
                f"Water saved ({self.units.label('volume')} a year)",
                _WHOLE,
                "{today}*{leakage_saved_share}",
            ),
            "water_savings_a_year": ("Water not lost", _WHOLE, "{saved_m3_a_year}*{water_cost}"),
            "energy_savings_a_year": ("Pump energy", _WHOLE, "-{pump_kwh_a_year}*{energy_cost}"),
            "burst_savings_a_year": (
                "Fewer bursts (rough estimate)",
                _WHOLE,
                "{bursts}*{peak_pressure_saved_share}*{counted}*{burst_cost}",
            ),
            "upkeep_a_year": ("Less upkeep", _WHOLE, "{prvs}*{upkeep}*{dearer}"),
            "net_savings_a_year": ("Net savings a year", _WHOLE, net),
            "cost": ("Cost", _WHOLE, "({bought})*{dearer}"),
            "net_present_value": (
                "Net present value",
                _WHOLE,
                "PV({discount_rate},{payback_years_},-{net_savings_a_year})-{cost}",
            ),
            "payback_years": (
                "Payback (years)",
                _TENTHS,
                f'IF({{net_savings_a_year}}>0,{{cost}}/{{net_savings_a_year}},"{_NEVER}")',
            ),
            "discounted_payback_years": (
                "Discounted payback (years)",
                _TENTHS,
                f'IF({pays},"{_NEVER}")',
            ),
        }

    def _column(self, column: int, title: str, found: Appraisal) -> None:
        rows, first = self._rows(), self.case.steps[0].name if self.case.new_works else None
        bought = [
            (cost, each)
            for cost, each in zip(self.costs, self.case.items, strict=True)
            if title in ("Whole scheme", each.step) or (title == "New works" and each.step != first)
        ]
        at = self.at | {field: _cell(self.row + k, column) for k, field in enumerate(rows)}
        at["payback_years_"] = self.at["payback_years"]  # the option, which a field is named like
        at["bought"] = "+".join(cost for cost, _ in bought) or "0"
        at["prvs"] = str(sum(each.item == "PRV" for _, each in bought))
        # Retuning has a part in the whole scheme's savings, and no payback is quoted with that.
        is_mixed = title == "Whole scheme" and money.investment(self.result) is not self.case
        for row, (field, (label, shown, formula)) in enumerate(rows.items(), self.row):
            value = getattr(found, field)
            value = self.units.convert(value, "volume") if field == "saved_m3_a_year" else value
            style = {"num_format": shown, "align": "right", "bold": field.startswith("net_")}
            self.cells.put(row, 0, label, bold=style["bold"])
            if not formula:
                self.cells.put(row, column, value, **style)
            elif not (is_mixed and "payback" in field):
                value = _NEVER if value is None else value
                self.cells.formula(row, column, formula.format_map(at), value, **style)
