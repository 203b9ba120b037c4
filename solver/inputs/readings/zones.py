"""The local wall clock: UTC converted to it, and the hours that it repeats or skips."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from solver.arrays import Floats, Ints, Mask
from solver.inputs.readings.channels import Channel
from solver.inputs.readings.stamps import UTC
from solver.inputs.readings.times import Times
from solver.runtime.errors import InputError
from solver.units import DAY, HOUR

# One zone for each rule of summer time, for when the network's own is not given.
_USUAL_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo"),
)


def zone_named(name: str) -> str:
    """Its name as the database spells it."""
    if not name:
        return ""
    asked = name.strip().replace(" ", "_").lower()
    for zone in available_timezones():
        if zone.lower() == asked:
            return zone
    raise InputError(
        f"“{name:.60}” is not a known time zone. Give a name such as Europe/London or "
        "America/Chicago.",
        "time_zone",
    )


class WallClock:
    def __init__(
        self, channels: list[Channel], seconds: dict[Times, Floats], zone: str, notes: list[str]
    ) -> None:
        self._seconds, self._zone = seconds, zone
        in_utc = [channel for channel in channels if self._in_utc(channel).any()]
        self._instants, self._offsets = self._known_offsets()
        if not in_utc or zone or len(self._instants):
            return
        for channel in channels:
            if not self._in_utc(channel).all():
                raise InputError(
                    f"{in_utc[0].times.grid.place} has times in UTC, and "
                    f"{channel.times.grid.place} has local times. Give the network's time zone, "
                    "such as Europe/London.",
                    "time_zone",
                )
        notes.append(
            "The times are in UTC, and were taken as the local clock. If that differs, give the "
            "network's time zone."
        )

    def times_of(self, channel: Channel) -> tuple[Ints, Ints]:
        """Its times on the wall clock, and its readings' places in the order of their taking."""
        codes = channel.times.codes[channel.rows]
        own = self._seconds[channel.times][codes].astype(np.int64)
        offset, in_utc = channel.times.offset[codes], self._in_utc(channel)
        wall = own.copy()
        if in_utc.any():
            wall[in_utc] = self._from_utc(own[in_utc])
        if np.isfinite(offset).all():
            return wall, np.argsort(own - offset.astype(int), kind="stable")
        is_newest_first = np.sign(np.diff(own)).sum() < 0
        return wall, np.arange(len(own))[:: -1 if is_newest_first else 1]

    def _in_utc(self, channel: Channel) -> Mask:
        offset = channel.times.offset[channel.times.codes[channel.rows]]
        if self._zone:  # which gives the same wall clock if +00:00 is the local winter time
            return (offset == UTC) | (offset == 0)
        # London's own clock is written with Z in winter and +01:00 in summer.
        return (offset == UTC) & ~(offset == HOUR).any()

    def _known_offsets(self) -> tuple[Floats, Floats]:
        """The instants at which the files give the local clock's offset, and that."""
        instants, offsets = [], []
        for times, seconds in self._seconds.items():
            has_one = np.isfinite(times.offset + seconds) & (times.offset != UTC)
            instants.append((seconds - times.offset)[has_one])
            offsets.append(times.offset[has_one])
        distinct, first = np.unique(np.concatenate(instants), return_index=True)
        return distinct, np.concatenate(offsets)[first]

    def _from_utc(self, instants: Ints) -> Ints:
        if self._zone:
            local = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC")
            return local.tz_convert(self._zone).tz_localize(None).as_unit("s").asi8
        if not len(self._instants):
            return instants
        latest = np.maximum(np.searchsorted(self._instants, instants, "right") - 1, 0)
        return instants + self._offsets[latest].astype(int)


def clock_changes(time: Ints, zone: str, forward: bool) -> list[tuple[int, int]]:
    """The start and end of each stretch of the wall clock that may be skipped, or repeated."""
    years = np.unique(time.astype("datetime64[s]").astype("datetime64[Y]")).astype(int)
    return [
        (min(before, after), max(before, after))
        for year in years.tolist()
        for name in ([zone] if zone else _USUAL_ZONES)
        for before, after in _jumps(name, year)
        if (after > before) == forward
    ]


@lru_cache(maxsize=2048)
def _jumps(name: str, years_from_1970: int) -> list[tuple[int, int]]:
    """What the wall clock says just before and just after each change in a year."""
    zone = ZoneInfo(name)

    def offset(instant: int) -> int:
        ahead = datetime.fromtimestamp(instant, zone).utcoffset()
        return int(ahead.total_seconds()) if ahead else 0

    start = int(np.datetime64(years_from_1970, "Y").astype("datetime64[s]").astype(np.int64))
    jumps = []
    for day in range(start, start + 366 * DAY, DAY):
        before, after = offset(day), offset(day + DAY)
        if before != after:
            instant = next(t for t in range(day, day + DAY + 1, HOUR // 4) if offset(t) == after)
            jumps.append((instant + before, instant + after))
    return jumps
