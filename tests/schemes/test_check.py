"""The analyst's own scheme, from an edited model or a table."""

import json

import pytest
import wntr
from hypothesis import given
from hypothesis import strategies as st

import solver
from cli.main import main
from server.owner import Owner
from server.queue import RunLimits
from solver.design.actions import NewPrv
from solver.design.controls import Scheduled
from solver.design.design import Design
from solver.design.stored import packed, unpacked
from solver.problem.scheme import SchemeFile, checking, read_scheme
from solver.storage import archive
from solver.storage.intake import add_network
from solver.storage.rebuild import packed_scheme
from solver.storage.store import Store
from tests import for_study
from tests.schemes.models import TWO_VALLEYS, changed, sites, valleys
from tests.storage.steps import ran, result_of, uploaded
from tests.support import CASES, assert_accepted, case, pressures, problem_of, typed

# A PRV with no stub, between a new junction at the end of EB and the junction that EB went to.
DRAWN = (
    (" E2 35", " N1 40 0\n E2 35"),
    (" EB B E1", " EB B N1"),
    ("[PATTERNS]", "[VALVES]\n V7 N1 E1 100 PRV 25 0\n[PATTERNS]"),
)


def drawn(folder, *changes):
    (path := folder / "mine.inp").write_text(changed(TWO_VALLEYS, *changes))
    return path


def table(folder, text):
    (path := folder / "mine.csv").write_text(text, encoding="utf-8")
    return path


def assert_the_same(checked, solved):
    assert checked.azp_after_m == pytest.approx(solved.azp_after_m, abs=1e-3)
    for field in ("holds", "failed", "not_run"):
        assert checked.summary["verdict"][field] == solved.summary["verdict"][field]
    assert checked.summary["fire"]["lost"] == solved.summary["fire"]["lost"]
    assert checked.summary["business_case"]["cost"] == solved.summary["business_case"]["cost"]
    kept = ("id", "pipe", "from_node", "at_node", "size_mm")
    ours, theirs = ([[v[k] for k in kept] for v in r.summary["valves"]] for r in (solved, checked))
    assert ours == theirs and sites(checked) == sites(solved)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("base", {"valves": 2, "boundary_valves": 1}),
        ("base", {"valves": 1, "control": "flow-modulated", "in_service": True}),
        ("base", {"valves": 0, "boundary_valves": 1}),
        ("start-clocktime-6-am", {"valves": 1, "control": "day-night"}),
        ("units-gpm", {"valves": 1, "control": "fixed", "boundary_valves": 1}),
        ("existing-prv", {"valves": 1, "retune_existing": True}),
    ],
)
def test_our_own_design_checks_as_it_was_solved(tmp_path, name, options):
    solved = for_study.solve(case(name), **options)
    for units in ("si", "us"):
        solved.write(tmp_path, units)
        assert_the_same(for_study.check(case(name), settings=tmp_path / "valves.csv"), solved)
    checked = for_study.check(case(name), tmp_path / "design.inp")
    assert_the_same(checked, solved)
    assert checked.design_inp == solved.design_inp


@pytest.mark.parametrize("path", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_any_design_on_any_model_is_read_back(path):
    try:
        problem = problem_of(path, boundary_valves=1)
    except solver.InputError:
        pytest.skip("the model itself is refused")
    model, start = problem.model, problem.model.link_ids[problem.candidates.valves[0] // 2]
    loops = (k for k in problem.candidates.closable if not problem.feeds.cut_off_by([k]).any())
    closed = tuple({model.link_ids[k] for k in loops} - {start})[:1]
    control = Scheduled(((0, 30.0), (48_000, 41.5), (60_000, 35.25)))
    design = Design((NewPrv(start, control, name="PRV9"),), closed)
    back = read_scheme(problem.day, SchemeFile(design.inp(problem.file, model), "it", False))
    assert back.sites == design.sites and back.actions[0].nodes(model) == design.actions[0].nodes(
        model
    )
    assert [x for change in back.actions[0].control.schedule for x in change] == pytest.approx(
        [x for change in control.schedule for x in change], abs=2e-3
    )


@pytest.mark.parametrize(
    "changes",
    [
        DRAWN,
        (*DRAWN, (" N1 40 0", " N1 0 0")),  # EPANET gives a new junction no elevation
        (*DRAWN, ("100 PRV 25 0", "50 PRV 80 9")),  # wide open, with a loss of its own
        (
            *DRAWN,
            (
                "[PATTERNS]",
                "[CONTROLS]\n LINK V7 20 AT CLOCKTIME 10:30 PM\n"
                " LINK V7 28 AT TIME 5:15\n[PATTERNS]",
            ),
        ),
        (*DRAWN, (" WB B W3 500 100 130", " WB W3 B 500 100 130 0 Closed")),
        (
            (" E2 35", " N1 12 0\n E2 35"),
            (" EB B E1", " EB N1 E1"),
            ("[PATTERNS]", "[VALVES]\n V7 B N1 150 PRV 55 0\n[PATTERNS]"),
        ),
    ],
)
def test_a_prv_drawn_by_hand_gives_that_files_own_pressures(tmp_path, changes):
    path, mine = valleys(tmp_path), drawn(tmp_path, *changes)
    result = for_study.check(path, mine)
    junctions = result.junctions["junction"]
    assert pressures(result.design_inp, junctions) == pytest.approx(
        pressures(mine, junctions), abs=0.01
    )
    assert list(result.valves["id"]) == ["V7"] and result.azp_after_m < result.azp_before_m
    assert_accepted(path, result)
    result.write(tmp_path / "out", "us")
    assert_the_same(for_study.check(path, settings=tmp_path / "out" / "valves.csv"), result)


def test_a_scheme_with_nothing_in_it_is_todays_network(tmp_path):
    result = for_study.check(valleys(tmp_path), drawn(tmp_path))
    result.write(tmp_path / "out")
    again = for_study.check(valleys(tmp_path), settings=tmp_path / "out" / "valves.csv")
    assert again.azp_after_m == result.azp_after_m == result.azp_before_m
    assert again.summary["verdict"]["holds"] and "no PRV or closure" in again.warnings[0]


def test_a_model_that_another_program_has_saved_again(tmp_path):
    solved = for_study.solve(case("tank"), valves=1, control="fixed")
    model = solved.to_wntr()
    model.options.hydraulic.trials = 40
    assert_the_same(for_study.check(case("tank"), model), solved)
    assert isinstance(model, wntr.network.WaterNetworkModel)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            (" W12 W1 W2 400 150", " W12 W1 W2 400 200"),
            "the diameter of pipe W12 is 200, and was 150",
        ),
        ((" W2 22 3", " W2 22 3.01"), "the demand of junction W2 is 3.01, and was 3"),
        ((" W2 22 3 DAY", " W2 22 3"), "the demand pattern of junction W2 is none, and was DAY"),
        ((" R 100", " R 99"), "the elevation of reservoir R is 99, and was 100"),
        (("1.5 1.1", "1.4 1.1"), "pattern DAY differs in its factors"),
        ((" Duration 24", " Duration 12"), r"the duration \(s\) of the model is 43200"),
        ((" W13 W1 W3 600 150 130\n", ""), "pipe W13 is missing"),
        ((" W13 W1 W3", " W13 W2 W3"), "link W13 no longer runs from W1 to W3"),
        ((" E12 E1", " Y E2 W2 300 150 130\n E12 E1"), "pipe Y is new"),
        ((" N1 40 0", " N1 40 1"), "junction N1 is new, and draws water"),
        (("PRV 25", "TCV 25"), "TCV V7 is new"),
        ((" V7 N1", " V8 W1 W2 100 PRV 20\n V7 N1"), "PRV V8 is new. To draw a PRV"),
        (("[TAGS]", "[EMITTERS]\n W1 0.1\n[TAGS]"), "the emitter of junction W1 is 0.1"),
        (
            ("[TAGS]", "[CONTROLS]\n LINK WB CLOSED AT TIME 2\n[TAGS]"),
            "pipe WB differs in its controls",
        ),
        (
            ("[TAGS]", "[CONTROLS]\n LINK V7 30 IF NODE E2 BELOW 20\n[TAGS]"),
            "changed only by controls or rules on the time",
        ),
        (
            (
                "[TAGS]",
                "[RULES]\nRULE 1\nIF SYSTEM TIME > 3\nTHEN LINK WB STATUS IS CLOSED\n[TAGS]",
            ),
            "WB differs in its rules",
        ),
        (
            ("[TAGS]", "[STATUS]\n E12 Closed\n[TAGS]"),
            "Closing E12 cuts 1 customer off from every source: E2",
        ),
        ((" V7 N1 E1", " V7 N1 E9"), "mine.inp: .*E9"),
    ],
)
def test_any_other_difference_is_named(tmp_path, change, named):
    with pytest.raises(solver.InputError, match=named):
        for_study.check(valleys(tmp_path), drawn(tmp_path, *DRAWN, change))


@pytest.mark.parametrize(
    "text",
    [
        "E12,20\nWB,closed\n",
        "Pipe,Start,End,Setting\nE12,6:00,22:00,20\nE12,22:00,6:00,20\nWB,,,closed\n",
        "Link;Kind;Setting (bar)\nE12;PRV;1,9606\nWB;Closure;\n",
        "Proposed scheme\n\npipe\toutlet pressure\tunit\nE12\t28.43\tpsi\nWB\tshut\t\n",
        '"Valve","Pipe","From node","To node","Kind","From time","Outlet pressure (m)"\n'
        '"PRV1","E12","E1","E2","new PRV","6 AM",20\n"B","WB","","","boundary valve","",""\n',
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    result = for_study.check(valleys(tmp_path), settings=table(tmp_path, text))
    assert sites(result) == (["E12"], ["WB"])
    assert result.schedule["outlet_m"].to_numpy() == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(("short", "holds"), [(0.05, True), (0.3, False)])
def test_a_shortfall_on_later_days_is_flagged_only_if_the_verdict_counts_it(tmp_path, short, holds):
    model = valleys(tmp_path, (" Duration 24", " Duration 48"), ("1.1 0.8", "1.1 0.8 0.4 3 1 1"))

    def checked(check, setting):
        (table := tmp_path / "mine.csv").write_text(f"Pipe,At node,Setting\nEB,E1,{setting}\n")
        return check(model, settings=table, min_pressure=30, no_fires=True).summary

    (worst, *_) = checked(for_study.check, 20)["later_days"]["worst"]
    summary = checked(solver.check, 20 + worst["shortfall_m"] - short)
    assert ("later days" not in summary["verdict"]["failed"]) == holds
    assert (summary["later_days"]["failing"] == 0) == holds


@pytest.mark.parametrize(("setting", "is_daily"), [(25, True), (2, False)])
def test_a_setting_on_a_later_day_must_repeat_the_first_days(tmp_path, setting, is_daily):
    longer = (" Duration 24", " Duration 55")
    control = ("[TAGS]", f"[CONTROLS]\n LINK V7 {setting} AT TIME 30\n[TAGS]")
    files = valleys(tmp_path, longer), drawn(tmp_path, *DRAWN, longer, control)
    if is_daily:
        assert for_study.check(*files).summary["later_days"]["failing"] == 0
    else:
        with pytest.raises(solver.InputError, match="V7 at 06:00 on day 2 is not the first day's"):
            for_study.check(*files)


def test_a_table_does_not_open_a_prv_that_the_model_keeps_shut(tmp_path):
    shut = "[VALVES]\n V A W2 100 PRV 30\n[CONTROLS]\n LINK V CLOSED AT TIME 0\n[TAGS]"
    with pytest.raises(solver.InputError, match="PRV V takes no setting, since V is closed"):
        for_study.check(valleys(tmp_path, ("[TAGS]", shut)), settings=table(tmp_path, "V,60"))


def test_an_idle_valve_and_its_setting_are_shown(tmp_path, capsys):
    files = [str(valleys(tmp_path)), "--settings", str(table(tmp_path, "EB,70"))]
    main(["check", *files, "--units", "us", "--out", str(tmp_path / "out")])
    printed = capsys.readouterr().out
    assert "set to 99.5 psi" in printed and "PRV1 is wide open all day" in printed


@pytest.mark.parametrize(
    ("prv", "closure", "kept"), [("North", "Mill", "Mill"), ("BV1", "", "BV2"), ("N", "n", "BV1")]
)
def test_a_closure_keeps_its_name_unless_a_prv_has_it(tmp_path, prv, closure, kept):
    text = f"valve,pipe,kind,setting\n{prv},E12,PRV,20\n{closure},WB,closure,"
    summary = for_study.check(valleys(tmp_path), settings=table(tmp_path, text)).summary
    assert [summary[key][0]["id"] for key in ("valves", "boundary_valves")] == [prv, kept]


def test_a_curve_alone_gets_its_schedule(tmp_path):
    text = "pipe,at node,flow (L/s),outlet (m)\nEB,E1,1.6,18\nEB,E1,6,29\n"
    result = for_study.check(valleys(tmp_path), settings=table(tmp_path, text))
    assert list(result.schedule["outlet_m"]) == pytest.approx([18, 29, 25, 22], abs=0.02)
    assert result.summary["valves"][0]["controller"]["points"] == [[0.0016, 18], [0.006, 29]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pipe,setting\nEB,20\nwa,20", r"no link wa \(row 3\). Capitals count, and it has WA"),
        ("pipe,setting\nEB,20\nP9,20", r"mine.csv: the model has no link P9 \(row 3\)"),
        ("pipe,setting\nEB,-4", "row 2 needs a number from 0 to 500 m, and has -4"),
        ("pipe,kind,setting\nEB,PRV,", "row 2 needs a number"),
        ("pipe,kind,setting\nEB,pump,3", "row 2 has the kind “pump”"),
        ("pipe,kind,setting\nWB,boundary valve,open", "is a closure, yet its setting is “open”"),
        ("pipe,remark\nEB,fine", "no column has the setting"),
        ("pipe,setting\nEB,20\nEB,21", "row 3 gives link EB a second setting for the same time"),
        ("pipe,setting\nWB,20\nWB,closed", "row 3 gives link WB another kind than row 2"),
        ("pipe,time,setting\nEB,25:00,20", "row 2 needs a time of day"),
        ("pipe,from node,setting\nEB,W1,20", "W1 is no end of EB, which joins B and E1"),
        ("pipe,flow,setting\nEB,1,20", "column “flow” needs a unit"),
        ("pipe,flow (L/s),setting\nEB,1,20\nEB,2,19", "never falls"),
        (
            "pipe,setting\nWA,closed\nWB,closed",
            "cuts 3 customers off from every source: W1, W2, W3",
        ),
    ],
)
def test_a_bad_table_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(solver.InputError, match=message):
        for_study.check(valleys(tmp_path), settings=table(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("pipe,at node,setting\nEB,E1,12", "junction E1 is 3.00 m short"),
        ("pipe,from node,setting\nEB,E1,30", "has no supply"),
        ("pipe,time,setting\nEB,0:00,9\nEB,6:00,8\nEB,6:05,9", "more often than every 15 minutes"),
    ],
)
def test_a_scheme_that_fails_the_normal_day_is_still_assessed(tmp_path, capsys, text, why):
    files = [str(valleys(tmp_path)), "--settings", str(table(tmp_path, text))]
    assert main(["check", *files, "--out", str(tmp_path / "out")]) == 0
    summary, printed = (
        json.loads((tmp_path / "out" / "result.json").read_text()),
        capsys.readouterr().out,
    )
    assert summary["verdict"]["failed"][0] == "normal day" and 0 < summary["azp_after_m"] < 70
    assert (
        printed.startswith("Do not build: your scheme fails on the normal day.") and why in printed
    )
    assert "though no lower" not in printed and "close a boundary valve" not in printed


def test_a_shortfall_within_the_noise_or_the_margin_is_no_failure(tmp_path):
    settings = table(tmp_path, "pipe,at node,setting\nEB,E1,14.93")
    failed = for_study.check(valleys(tmp_path), settings=settings, margin=5).summary["verdict"][
        "failed"
    ]
    assert "normal day" not in failed and "settings low" in failed


def test_the_best_settings_and_the_best_scheme_are_set_beside_it(tmp_path):
    path, mine = valleys(tmp_path), table(tmp_path, "pipe,setting\nEB,10\nW12,closed")
    result = for_study.check(path, settings=mine, improve="scheme", control="fixed")
    theirs, settings, scheme = result.summary["side_by_side"]
    assert theirs["azp_m"] == result.azp_after_m > settings["azp_m"] > scheme["azp_m"]
    assert (settings["pipes"], settings["closed"]) == (["EB"], ["W12"])
    best = for_study.solve(path, valves=1, boundary_valves=1, control="fixed")
    assert scheme["azp_m"] == pytest.approx(best.azp_after_m)
    assert list(result.side_by_side["name"]) == ["design", *result.alternatives]
    for design in result.alternatives.values():
        assert_accepted(path, result, design=design)
    assert list(for_study.check(path, settings=mine, improve="settings").alternatives) == [
        "best-settings"
    ]


def test_the_command_takes_one_scheme_and_replaces_no_input(tmp_path, capsys):
    net, mine, out = str(valleys(tmp_path)), str(drawn(tmp_path, *DRAWN)), tmp_path / "out"
    assert main(["check", net, "--out", str(out), mine, "--valves", "1"]) == 0
    assert {"design.inp", "zones.csv", "valves.xlsx", "report.html"} <= {
        p.name for p in out.iterdir()
    }
    assert "Your scheme: 1 valve on EB lowers" in capsys.readouterr().out
    for words, message in (
        ([], "Give either"),
        ([mine, "--settings", mine], "Give either"),
        (["--settings", str(out / "valves.csv")], "The results would replace"),
        ([str(tmp_path / "none.inp")], "Cannot read"),
    ):
        assert main(["check", net, *words, "--out", str(out)]) == 2
        assert message in capsys.readouterr().err


def test_a_checked_scheme_is_stored_and_saved_with_what_was_found(tmp_path):
    owner = Owner(Store(tmp_path / "data"), "me", RunLimits())
    network = add_network(owner.store, TWO_VALLEYS.encode(), "valleys.inp", owner.id)
    file = SchemeFile(b"pipe,setting\nWA,5\nWB,closed", "mine.csv", is_table=True)
    scheme = unpacked(packed_scheme(owner.store.network_folder(network.id), file))
    scenario, _ = ran(
        owner, owner.submit(network, checking(solver.Options(improve="scheme"), scheme))
    )
    other = Owner(Store(tmp_path / "other"), "you", RunLimits())
    opened = result_of(other.store, uploaded(other, archive.pack(owner.store, scenario))[0])
    stored = result_of(owner.store, scenario)
    assert len(stored.side_by_side) == 3 and stored.boundary_valves[0].pipe == "WB"
    assert (opened.side_by_side, opened.zones) == (stored.side_by_side, stored.zones)


@given(st.binary(max_size=4), st.integers(0, 200))
def test_a_damaged_scheme_in_a_link_gets_a_message(noise, place):
    design = Design((NewPrv("EB", Scheduled(((0, 20.0),))),), ("WB",))
    word = packed(design)
    assert unpacked(word) == design
    try:
        problem = problem_of(
            TWO_VALLEYS.encode(), scheme=word[:place] + noise.hex() + word[place + 1 :]
        )
    except solver.InputError as error:
        assert "scheme" in str(error)
    else:
        assert problem.scheme in (design, None)


def test_a_valves_name_cannot_write_into_the_model(tmp_path):
    result = for_study.check(
        valleys(tmp_path), settings=table(tmp_path, 'valve,pipe,setting\n"x;[END]",EB,9')
    )
    assert list(result.valves["id"]) == ["PRV1"] and typed(result).design_inp.count(b"[END]") == 1
