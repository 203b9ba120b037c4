"""Forest-core decomposition."""

import numpy as np

from solver.hydraulics.reduction.partly_reduced import PartlyReduced, Rule


def strip_leaves(partial: PartlyReduced) -> bool:
    """Remove one layer of leaves. A pipe from a source stays: it may be the only site there is."""
    is_leaf = (partial.degree(partial.alive) == 1) & ~partial.full.loading.anchored
    between_junctions = (partial.ends < partial.full.network.junctions).all(axis=1)
    links = np.flatnonzero(partial.removable() & between_junctions & is_leaf[partial.ends].any(1))
    at_end = is_leaf[partial.ends[links, 1]].astype(int)
    leaves, parents = partial.ends[links, at_end], partial.ends[links, 1 - at_end]
    sign = 2 * at_end - 1
    # (2), then φ from parent to leaf. The paper's factor A(m, j) is wrong for one orientation.
    drop = sign * partial.law.of(links).at(sign * partial.demand[:, leaves])[0]
    partial.absorb(leaves, parents, drop)
    partial.remove(links, Rule.FOREST)
    return bool(len(links))
