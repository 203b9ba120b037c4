"""Forest-core decomposition."""

import numpy as np

from solver.hydraulics.reduction.partly_reduced import Rule, Working


def strip_leaves(working: Working) -> bool:
    """Remove one layer of leaves. A pipe from a source stays: it may be the only site there is."""
    is_leaf = (working.degree(working.alive) == 1) & ~working.full.anchored
    between_junctions = (working.ends < working.full.junctions).all(axis=1)
    links = np.flatnonzero(working.removable() & between_junctions & is_leaf[working.ends].any(1))
    at_end = is_leaf[working.ends[links, 1]].astype(int)
    leaves, parents = working.ends[links, at_end], working.ends[links, 1 - at_end]
    sign = 2 * at_end - 1
    # (2), then φ from parent to leaf. The paper's factor A(m, j) is wrong for one orientation.
    drop = sign * working.law.of(links).at(sign * working.demand[:, leaves])[0]
    working.absorb(leaves, parents, drop)
    working.remove(links, Rule.FOREST)
    return bool(len(links))
