"""The numbers that stand for "no value" by custom, in a column or a raster of any quantity."""

from __future__ import annotations

import numpy as np

HUGE = 1e30  # Geosoft's -1e32 and Surfer's 1.70141e38 lie beyond, and no measurement does
NINES = [10.0**digits - last for digits in range(3, 13) for last in (1, 0.1, 0.01, 0.001, 0.0001)]
CUSTOMARY = np.array(
    [
        *(-round(nines, 4) for nines in NINES),
        *(round(nines, 4) for nines in NINES if nines > 1e4),  # 999 and 9999 also number lines and stations
        -999.25,  # of borehole logs
        *(-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1),  # the ends of the integer types
    ]
)
SINGLE = np.union1d(CUSTOMARY, CUSTOMARY.astype(np.float32))  # and as they come out of single precision
IMPLAUSIBLE = -99999  # from here down a dummy need only lie below all the rest; -999 must lie far out


def customary_dummies(levels: np.ndarray, customary: np.ndarray = CUSTOMARY) -> np.ndarray:
    """Those of the sorted, distinct `levels` that are huge, or are customary and stand apart from the real ones."""
    huge, suspect = np.abs(levels) >= HUGE, np.zeros(levels.size, bool)
    if levels.size:
        at = np.searchsorted(levels, customary).clip(max=levels.size - 1)
        suspect[at[levels[at] == customary]] = True
    real = levels[~huge & ~suspect]
    if real.size:
        span = real[-1] - real[0]
        suspect &= (levels < real[0] - span * (levels > IMPLAUSIBLE)) | (levels > real[-1] + span)
    return levels[huge | suspect]
