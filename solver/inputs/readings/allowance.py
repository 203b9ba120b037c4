"""Counts of what has been read so far, each held to its limit."""

from collections import Counter

from solver.runtime import limits
from solver.runtime.errors import InputError


class Allowance:
    def __init__(self) -> None:
        self._used = Counter[str]()
        self._limits = {
            "files": limits.MAX_READING_FILES,
            "bytes": limits.MAX_READINGS_BYTES,
            "cells": limits.MAX_READING_CELLS,
            "readings": limits.MAX_READINGS,
        }

    def take(self, count: int, what: str, place: str) -> None:
        self._used[what] += count
        if self._used[what] > self._limits[what]:
            raise over_the_limit(place, self._limits[what], what)


def over_the_limit(place: str, limit: int, what: str) -> InputError:
    size = f"{limit / 1e6:,.0f} MB" if what == "bytes" else f"{limit:,} {what}"
    return InputError(
        f"{place}: this goes over the limit of {size} for all the files of readings together. "
        "Give a shorter period or fewer loggers."
    )
