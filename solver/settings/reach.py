"""How far each setting may move in one round of tuning."""

import numpy as np

from solver.arrays import Floats

_OVERSHOT = 0.15  # metres of shortfall
_BORNE_OUT = 0.05
_LEAST = 0.01


def after_turns(reach: Floats, move: Floats, last_move: Floats) -> Floats:
    """A setting that turns back is near its best."""
    turned = (move * last_move < 0) & (np.abs(move) > 1e-3)
    return np.where(turned, 0.5 * np.minimum(np.abs(move), reach), reach)


def after_replay(reach: Floats, last_move: Floats, lack: Floats) -> Floats:
    """Less where the slopes have misled, and more where only the reach held a sound move back.

    Fires bend the limits far more than a normal day does. `lack` is by column.
    """
    stride = np.abs(last_move).max(axis=0)
    overshot = (lack > _OVERSHOT) & (last_move < -_LEAST).any(axis=0)
    reach = np.where(overshot, np.minimum(reach, 0.5 * stride + _LEAST), reach)
    return np.where((lack < _BORNE_OUT) & (np.abs(last_move) > 0.9 * reach), 1.5 * reach, reach)
