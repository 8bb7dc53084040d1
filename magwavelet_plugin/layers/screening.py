"""What the screening of values and positions found, in words."""

from __future__ import annotations

from typing import Callable

from ...core.survey.screening import Tally
from ..i18n import tr

NAMED = 4  # dummies listed in a warning


def report(tally: Tally, warn: Callable[[str], None]) -> None:
    """One warning for each kind of fault that was met, with its count."""
    messages = {
        "dummy": tr("Values of {values}, a dummy that the file does not declare, are taken as gaps: {count}."),
        "dropout": tr("Dropouts, with almost none of the main field that the rest hold, are taken as gaps: {count}."),
        "clipped": tr(
            "Values at the limit of a clipped or saturated range are taken as gaps: {count}. The peaks are missing, "
            "so use the unclipped data if you have them."
        ),
        "flat": tr("Values in flat patches, from a fill, a clip or a stuck sensor, are taken as gaps: {count}."),
        "spike": tr("Spikes, too sudden for any source below the sensor, are taken as gaps: {count}."),
        "smeared": tr("Values beside a gap that seem mixed with a dummy by resampling are taken as gaps: {count}."),
        "lost": tr("Readings with a lost position, such as 0, 0, were left out: {count}."),
        "stray": tr("Readings whose position strays from their line, or has stalled, were left out: {count}."),
        "scattered": tr("Positions that were smoothed, so that their scatter does not count as distance: {count}."),
        "interleaved": tr("Lines that hold several sensors, and were split into one line for each: {count}."),
    }
    values = ", ".join(f"{value:.7g}" for value in sorted(tally.dummies)[:NAMED])
    for kind, message in messages.items():
        if tally.counts[kind]:
            warn(message.format(count=tally.counts[kind], values=values))
