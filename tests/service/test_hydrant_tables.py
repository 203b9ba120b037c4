import pytest

import solver
from tests.support import case, problem_of

GPM = 6.30902e-5


def read(tmp_path, text, option="fire_junctions"):
    (path := tmp_path / "hydrants.csv").write_text(text, encoding="utf-8")
    hydrants = problem_of(case("base"), **{option: path}).hydrants
    return {hydrants.model.node_ids[node]: hydrants.fire_flow(node) for node in hydrants.nodes}


@pytest.mark.parametrize("option", ["fire_junctions", "fire_flows"])
@pytest.mark.parametrize(
    ("text", "flows"),
    [
        ("J4\nJ5\n", (0.016, 0.016)),
        ("hydrant,fire flow (L/s)\nJ4,25\nJ5,\n", (0.025, 0.016)),
        ("Junction;Flow;Unit\nJ4;12,5;L/s\nJ5;500;gpm\n", (0.0125, 500 * GPM)),
        ("J4,25 L/s\nJ5,90m3/h\n", (0.025, 0.025)),
        (
            "node,needed_flow_gpm,available flow (gpm)\nJ4,500,900\nJ5,750,800\n",
            (500 * GPM, 750 * GPM),
        ),
        ("Street,Node,Fire flow\n,,l/s\nMill Lane,J4,8\nHigh St,J5,20\n", (0.008, 0.02)),
        ("junction,flow\nJ4,0.03\nJ5,-\n", (0.03, 0.016)),
    ],
)
def test_a_hydrant_has_its_own_flow_if_it_is_given(tmp_path, text, flows, option):
    assert read(tmp_path, text, option) == pytest.approx(
        dict(zip(("J4", "J5"), flows, strict=True))
    )


def test_a_list_may_have_other_columns(tmp_path):
    assert read(tmp_path, "id,elevation,tested flow (L/s)\nJ4,41,30\n") == {"J4": 0.016}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hydrant,flow (L/s)\nJ4,9\nH7,9\nP2,9\n", r"no junction H7 \(row 3\), P2 \(row 4\)"),
        ("hydrant,flow\nJ4,25\n", r"row 2 needs a number from 0\.0001 to 2 m3/s, and has 25"),
        ("hydrant,flow (psi)\nJ4,25\n", "“psi” is not a known unit of flow"),
        ("hydrant,flow (L/s)\nJ4,25\nJ4,30\n", "row 3 gives hydrant J4 a second"),
        ("hydrant,flow A (L/s),flow B (L/s)\nJ4,25,30\n", "fit equally well"),
    ],
)
def test_a_bad_table_names_its_rows(tmp_path, text, message):
    with pytest.raises(solver.InputError, match=message):
        read(tmp_path, text)
