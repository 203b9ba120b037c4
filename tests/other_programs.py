"""EPANET 2.2, which comes with WNTR, and WNTR's own reader."""

import warnings

import numpy as np
import wntr
from wntr.epanet.toolkit import ENepanet

_HEAD = 10


def heads_in_epanet_2_2(path, nodes):
    """(step, node) in the file's units, through the first day; or None if it refuses the file."""
    engine, heads = ENepanet(version=2.2), []
    try:
        engine.ENopen(str(path), str(path.with_suffix(".rpt")), "")
        engine.ENopenH()
        engine.ENinitH(0)
        while engine.ENrunH() <= 86400:
            heads.append([engine.ENgetnodevalue(engine.ENgetnodeindex(n), _HEAD) for n in nodes])
            if not engine.ENnextH():
                break
        engine.ENclose()
    except wntr.epanet.exceptions.EpanetException:
        return None
    return np.array(heads)


def in_wntr(path):
    """None if it cannot read the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return wntr.network.WaterNetworkModel(str(path))
    except Exception:  # its reader raises almost anything
        return None


def assert_opens_where_the_original_does(original, design, folder):
    (before := folder / "before.inp").write_bytes(original.read_bytes())
    (after := folder / "after.inp").write_bytes(design)
    assert in_wntr(after) or not in_wntr(before)
    assert heads_in_epanet_2_2(after, []) is not None or heads_in_epanet_2_2(before, []) is None
