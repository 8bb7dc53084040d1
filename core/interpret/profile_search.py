"""The default method: detect, fit, strip and repeat, then keep only the bodies that the data need."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fit.profile_choice import Choice, choose, score, simple_starts, spanning_starts
from ..fit.profile_noise import Noise, Wander, learn_noise
from ..fit.profile_window import REACH, Window
from ..locate.crests1d import Candidate, broad_peaks, detect, detection_limit, transform
from ..locate.index1d import own_coefficients
from ..progress import Progress, part
from ..shapes.sections import RIBBON, Section, overlap, separation
from ..survey.profile import Profile, white_noise

FLOOR = 1e-4  # of the line's range: the least noise assumed, so that rounding error is never fitted
MAX_ROUNDS = 8  # of stripping; each one uncovers anomalies several times weaker
MARGIN = 1.7  # on the correlated noise, once bodies have been fitted to the line
HEADWAY = 0.35  # trial bodies that leave more of the background than this have met noise or geology
STATIONS_PER_UNKNOWN = 2.5  # fewer would let the bodies fit the noise
NEIGHBOURS = 3  # refitted with a body
NEIGHBOURLY = 0.98  # separation, or ten depths, beyond which two bodies hardly trade off
MERGEABLE = 0.985  # separation of the corners of the widest single body
ENTANGLED = 0.88  # separation under which bodies of any form may be parts of one
SAME_PEAK = 0.35  # separation under which a peak is one that was already tried
SIGNIFICANT = 36.0  # χ² that a body must explain beyond its neighbours: the best of a line's noise gives about 30
STRIKING = 8.0  # wavelet modulus over the white noise's standard deviation
MODEST = 3.0  # depths across a body, while the search goes on
ROUGH = 0.25  # of an anomaly's variance: the most that one body may leave of a complex source
PROOF = 4.0  # the margin for a trial body, whose own fit has lowered the background
DECISIVE = 12.0  # times that a body in a neighbour's shadow must cut χ², unless it leaves only noise
ONLY_NOISE = 1.6  # misfit per degree of freedom


@dataclass(eq=False)
class Found:
    """A body in the model."""

    section: Section
    certain: bool  # its peak was beyond the reach of noise when it was found
    depth_cwt: float
    choice: Choice
    stale: bool = True  # its surroundings have changed since `choice`


class Search:
    """The bodies found so far under one line, and what they leave unexplained."""

    def __init__(self, profile: Profile, wander: Wander | None) -> None:
        self.profile, self.wander = profile, wander
        offset = profile.distance - profile.distance.mean()
        self.residual = profile.values - np.polyval(np.polyfit(offset, profile.values, 1), offset)
        exact = FLOOR * float(np.ptp(self.residual)), 1e-9 * float(np.abs(profile.values).max()), 1e-30
        self.floor = max(profile.rounding, *exact)
        self.bodies: list[Found] = []
        self.mergers: set[Hashable] = set()  # pairs already tried as one body
        self._learn()

    def run(self, progress: Progress) -> None:
        """Find the bodies."""
        tried: list[complex] = []
        for turn in range(MAX_ROUNDS):
            report = part(progress, 0.7 * (1 - 0.6**turn), 0.7 * (1 - 0.6 ** (turn + 1)))
            peaks = detect(self.profile, self.residual, self.coefficients, self.white, MARGIN if turn else 1)
            peaks = [peak for peak in peaks if not (separation(np.array(tried), peak.point) < SAME_PEAK).any()]
            certain = [peak for peak in peaks if peak.certain]
            if certain:
                self._strip(certain, tried, part(report, 0, 0.5))
            elif not (peaks and self._trial(peaks, tried, part(report, 0, 0.5))):
                break
            self._review(part(report, 0.5, 1), final=False)
            self._learn()
        for body in [body for body in self.bodies if not (body.certain or self._proven(body.section))]:
            self._put(body, None)
        for turn in range(4):
            self._learn()
            for body in self.bodies:
                body.stale |= turn == 0 or len(self.bodies) <= 2 * NEIGHBOURS
            if not self._review(part(progress, 1 - 0.3 * 0.4**turn, 1 - 0.3 * 0.4 ** (turn + 1)), final=True):
                break
        for body in [body for body in self.bodies if not self._visible(body.section)]:
            self._put(body, None)
        self._learn()
        self._fit_roughly(part(progress, 1, 1))

    def _strip(self, peaks: list[Candidate], tried: list[complex], progress: Progress) -> None:
        """Fit a body to each peak, strongest first."""
        known = len(self.bodies)
        for done, peak in enumerate(sorted(peaks, key=lambda peak: -peak.strength)):
            part(progress)(done / len(peaks))
            at, height = peak.point.real, np.array([peak.point.imag])
            near = [body for body in self.bodies[known:] if abs(body.section.position - at) < 10 * body.section.depth]
            # A peak on the flank of a body just found waits for the next round, if it is still there.
            if abs(sum(own_coefficients(body.section, at, height)[0] for body in near)) < peak.strength / 2:
                tried.append(peak.point)
                self._admit(peak)
        self._learn()

    def _trial(self, peaks: list[Candidate], tried: list[complex], progress: Progress) -> bool:
        """Fit peaks that noise could have made, and undo that unless most of the background goes with them."""
        bodies, residual = [replace(body) for body in self.bodies], self.residual
        level = self.coefficients.background
        self._strip(peaks, tried, progress)
        if (self.coefficients.background < HEADWAY * level).sum() >= min(3, level.size // 2):
            return True
        self.bodies, self.residual = bodies, residual
        self._learn()
        return False

    def _learn(self) -> None:
        self.coefficients = transform(self.profile, self.residual)
        self.white = max(white_noise(self.profile.distance, self.residual), self.floor)
        self.noise = learn_noise(self.coefficients, self.white, self.wander)

    def _put(self, body: Found, section: Section | None) -> None:
        """Add a body, change its section, or remove it, and keep the residual true."""
        if body in self.bodies:
            self.residual = self.residual + body.section.field(self.profile.stations)
            if section is None:
                self.bodies.remove(body)
        else:
            self.bodies.append(body)
        if section is not None:
            body.section = section
            self.residual = self.residual - section.field(self.profile.stations)

    def nearest(self, points: np.ndarray, *skip: Found) -> list[tuple[float, Found]]:
        """The neighbours of some corners with their separation, nearest first."""
        others = [body for body in self.bodies if body not in skip]
        if not others:
            return []
        corners = [body.section.corners for body in others]
        first = np.cumsum([0] + [own.size for own in corners[:-1]])
        apart = np.minimum.reduceat(separation(np.concatenate(corners)[:, None], points).min(axis=1), first)
        return [(float(apart[at]), others[at]) for at in np.argsort(apart, kind="stable")[:NEIGHBOURS]]

    def _surroundings(self, points: np.ndarray, *own: Found) -> tuple[Window, list[Found]]:
        """The window that holds `own` bodies and their neighbours, and those neighbours."""
        near = [body for apart, body in self.nearest(points, *own) if apart < NEIGHBOURLY]
        free = [body.section for body in (*own, *near)]
        points = np.concatenate([points, *(body.section.corners for body in near)])
        return Window.around(points, self.profile, self.residual, free, self.noise), near

    def _settle(self, window: Window, body: Found, section: Section, near: Sequence[Found]) -> None:
        """Give a body its section, and refit it together with its neighbours."""
        sections = [section, *(other.section for other in near)]
        if near:
            sections = list(window.fit([(own.form, own.geometry) for own in sections]).sections)
        for member, own in zip((body, *near), sections):
            self._put(member, own)

    def _admit(self, peak: Candidate) -> None:
        unknowns = sum(body.section.form.unknowns for body in self.bodies)
        if unknowns and STATIONS_PER_UNKNOWN * (unknowns + 6) > self.profile.distance.size:
            return
        window, near = self._surroundings(np.array([complex(*peak.starts[0][1])]))
        choice = choose(window.allowing([body.section for body in near]), peak.starts, richer=False)
        if self._promising(choice) and not self._crowded(choice.section):
            self._settle(window, Found(choice.section, peak.certain, peak.depth, choice), choice.section, near)
            for other in near:
                other.stale = True

    def _own(self, section: Section) -> np.ndarray:
        """The modulus that a section alone would have at each scale, over its strongest point."""
        scales = self.coefficients.scales
        at = section.corners[0].real if section.size("half_width") > section.depth else section.position
        return np.abs(own_coefficients(section, at, scales * self.profile.spacing)) * np.sqrt(scales)

    def _promising(self, choice: Choice) -> bool:
        """Significant, or far above the white noise: until the end, sources not yet found count as noise too."""
        striking = self._own(choice.section).max() > STRIKING * self.white
        return choice.significance > SIGNIFICANT / (10 if striking else 1)

    def _proven(self, section: Section) -> bool:
        return bool((self._own(section) > detection_limit(self.coefficients, self.white, PROOF)).any())

    def _visible(self, section: Section, share: float = 1.0) -> bool:
        """Whether a body brings the curve nearer the readings. A whitened fit can match their detail and not that."""
        away = np.abs(self.profile.distance - section.position)
        near = away <= max(2 * section.depth + np.ptp(section.corners.real), np.partition(away, 6)[6])
        along = self.profile.distance[near]
        both = np.column_stack([self.residual[near], self.residual[near] + section.field(self.profile.stations[near])])
        basis = np.linalg.qr(np.vander(along - section.position, 2))[0]
        left, without = np.linalg.norm(both - basis @ (basis.T @ both), axis=0)
        return bool(left**2 < share * without**2)

    def _crowded(self, section: Section, *skip: Found) -> list[Found]:
        """The bodies so close to a section, or so within it, that one of the two can only be a correction."""
        return [other for _, other in self.nearest(section.corners, *skip) if overlap(section, other.section)]

    def _review(self, progress: Progress, *, final: bool) -> bool:
        """Choose again the form of each stale body, weakest first, and say whether any changed or went."""
        changed = False
        queue = sorted((body for body in self.bodies if body.stale), key=lambda body: body.choice.significance)
        for done, body in enumerate(queue):
            part(progress)(done / len(queue))
            if body not in self.bodies:
                continue
            before = body.section
            window, near = self._surroundings(before.corners, body)
            # Until the end, a long body would reach out for a source that has not been found yet.
            window = window if final else replace(window, widest=MODEST)
            starts = [(before.form, before.geometry)] + [s for s in simple_starts(before) if s[0] is not before.form]
            choice = choose(window.allowing([other.section for other in near]), starts, richer=final or body.certain)
            body.choice, body.stale = choice, False
            if not self._needed(body, near, final):
                self._put(body, None)
                if near:
                    self._settle(window, near[0], near[0].section, near[1:])
            else:
                corrections = self._crowded(choice.section, body)
                self._settle(window, body, choice.section, [other for other in near if other not in corrections])
                for other in corrections:
                    self._put(other, None)
                    body.stale = True
                if not corrections and not self._merge(body, final) and choice.section.form is before.form:
                    continue
            changed = True
            for other in near:
                other.stale = True
        return changed

    def _needed(self, body: Found, near: Sequence[Found], final: bool) -> bool:
        choice, section = body.choice, body.choice.section
        if any(self._own(other.section).max() > self._own(section).max() for other in self._crowded(section, body)):
            return False
        if not final:
            return self._promising(choice)
        heights = section.depth * np.array([0.25, 1])
        shadow = sum((own_coefficients(other.section, section.position, heights) for other in near), np.zeros(2))
        if (np.abs(own_coefficients(section, section.position, heights)) > np.abs(shadow)).any():
            # In complex ground the misfit is other real anomalies, which must not disqualify a plain one.
            return choice.significance > SIGNIFICANT / (4 if self._proven(section) else 1)
        decisive = choice.misfit < ONLY_NOISE or choice.unexplained > DECISIVE * choice.best.cost
        return decisive and choice.significance > SIGNIFICANT

    def _merge(self, body: Found, final: bool) -> bool:
        """Replace a body and a neighbour by one wide or finite body, if that explains the data as well."""
        for apart, other in self.nearest(body.section.corners, body)[:2]:
            pair = body.section, other.section
            edges = all(own.form.index < 2 and not own.size("half_width") and own.form is not RIBBON for own in pair)
            attempt = frozenset([(body, pair[0].form), (other, pair[1].form)]), final
            if apart > (MERGEABLE if edges else ENTANGLED) or attempt in self.mergers:
                continue
            self.mergers.add(attempt)
            whole, near = self._surroundings(np.concatenate([own.corners for own in pair]), body, other)
            window = whole.allowing([third.section for third in near])
            both = window.fit([(own.form, own.geometry) for own in pair], steps=0)
            choice = choose(window, spanning_starts(*pair), richer=False, rival=both.cost)
            misfit = both.cost / max(window.freedom - sum(own.form.unknowns for own in pair), 1)
            # Until the end, sources not yet found count as noise, and would let a poor merger pass.
            if (
                score(choice.best, misfit) < score(both, misfit) + SIGNIFICANT
                if final
                else choice.best.cost < both.cost
            ):
                self._put(other, None)
                self._settle(whole, body, choice.section, near)
                body.choice, body.certain, body.stale = choice, body.certain or other.certain, True
                return True
        return False

    def _fit_roughly(self, progress: Progress) -> None:
        """Give one body to a complex anomaly that stands out, but whose detail no set of bodies has explained.

        Whitening would chase that detail, so this fit is by plain least squares. It also serves an anomaly that
        fills a short line, and so has no background to stand out from: there the body must leave only noise.
        """
        along, plain = self.profile.distance, Noise(self.white**2, np.empty(0), np.empty(0))
        for rank, peak in enumerate(broad_peaks(self.profile, self.residual)):
            part(progress)(0)
            point = complex(*peak.starts[0][1])
            near = np.abs(along - point.real) < 2 * point.imag
            cone = np.abs(self.coefficients.distance - point.real) < 2 * point.imag
            limit = detection_limit(self.coefficients, self.white, MARGIN)
            stands_out = (np.abs(self.coefficients.coefficients[:, cone]) > limit[:, None]).any() and near.sum() >= 8
            fills_line = not (rank or self.bodies) and self.profile.length < 2 * REACH * point.imag
            if not (stands_out or fills_line):
                continue
            # The bodies that it would replace: those under it that are not mere details at its scale.
            at, height = peak.point.real, np.array([peak.point.imag])
            parts = [body for body in self.bodies if abs(body.section.position - point.real) < 2 * point.imag]
            parts = [b for b in parts if abs(own_coefficients(b.section, at, height)[0]) > ROUGH * peak.strength]
            sections, points = [body.section for body in parts], np.array([point])
            before, window = (
                Window.around(points, self.profile, self.residual, free, plain) for free in ([], sections)
            )
            choice = choose(window, peak.starts, richer=True)
            better = choice.best.cost < ROUGH * min(choice.unexplained, before.data @ before.data)
            complete = choice.misfit < ONLY_NOISE and choice.unexplained > DECISIVE * choice.best.cost
            if (
                better
                and (stands_out or (complete and choice.significance > 2 * SIGNIFICANT))
                and not self._crowded(choice.section, *parts)
            ):
                for body in parts:
                    self._put(body, None)
                self._put(Found(choice.section, True, peak.depth, choice, stale=False), choice.section)
                for body in parts:  # one that the broad body leaves unexplained is a source of its own after all
                    self._put(body, body.section)
                    if self._crowded(body.section, body) or not self._visible(body.section, 2 * ROUGH):
                        self._put(body, None)
                self._learn()
