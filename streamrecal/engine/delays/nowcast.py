"""A correction to the model's log-odds, from the early reports of events that it has not learned.

Let S₁ and S₀ be the shares of positives and of negatives that are still unreported at an event's
age. An unreported event with probability p then has the expected label
m = p S₁ / (p S₁ + (1 − p) S₀), as in Chapelle's delayed feedback model (KDD 2014). A cohort's known
labels plus its expected ones, less its predictions, say how far the model is off for that cohort.

The correction is an offset and a slope that take a random walk from cohort to cohort. Kalman
filters at several rates of drift run over the open cohorts, and are averaged by their likelihoods.
Every fit starts from the sums, so nothing is counted twice, and a report that comes late mends its
own error.
"""

import math
from array import array

from streamrecal.core import native, ranges
from streamrecal.core.native import Doubles
from streamrecal.engine.delays import ages, cohorts
from streamrecal.engine.delays.curves import Curves
from streamrecal.engine.delays.memory import zeros

FILTERS = 16
"""Eight rates of drift, each for a model that starts right, and one that may be or go far off."""

# The state. OFFSET and SLOPE are the fit. Past shifts had a USUAL square, and proved right by the
# share TRUST. SHARE is the most that is applied. The hints' log-odds have a MEAN and a VARIANCE,
# over SEEN hints. For each band come the recent mean hint and prediction, then each filter's
# EVIDENCE.
OFFSET, SLOPE, TRUST, USUAL, SHARE, SEEN, MEAN, VARIANCE = 0, 1, 2, 3, 4, 5, 6, 7
BAND_SEEN, BAND_HINT, BAND_PREDICTION, EVIDENCE = 8, 13, 18, 23
WIDTH = EVIDENCE + FILTERS
FIT_RANGES = ranges.of(
    BAND_SEEN, {TRUST: ranges.SHARE, USUAL: ranges.SUM, SEEN: ranges.SUM, VARIANCE: ranges.SUM}
)
"""Those of the start of the state, which is all that a prediction reads."""
NUMBER_RANGES = (FIT_RANGES + ranges.of(WIDTH - BAND_SEEN, {0: ranges.SUM * ages.BANDS}),)

# What a cohort says: a quadratic log-likelihood b·θ − θ·Hθ / 2, and its size in units of
# information.
B0, B1, H00, H01, H11, SIZE = 0, 1, 2, 3, 4, 5
TERMS = 6

# All that follow were tuned, on the streams of the benchmark of late labels.
# The filters. Drift is the variance gained for each unit of information, and stops at _WANDER, so a
# fast filter also forgets fast: a short burst is not carried over the cohorts that are still
# unseen.
_FASTEST, _RATE_RATIO, _WANDER, _OFF_AT_START, _SLOPE_SHARE = 0.03, 7.0, 0.1, 0.2, 0.3
_FAR_WANDER = 1.0
_EVIDENCE_FADE, _MOST_EVIDENCE = 0.12, 5.0
# The variance of the curves' relative error, and what it gains while no window has settled.
_CURVE_ERROR, _NEW_CURVE_ERROR = 0.15, 0.5
_NEVER_SURE = 0.005  # of each outcome, the share that may come at any age
# Before any has been checked, corrections count as this much evidence for this gain, at this size².
_PRIOR_SIZE, _PRIOR_GAIN, _PRIOR_SHIFT = 3.0, 0.6, 0.03
_FIRST_SHARE = 0.35  # of the correction, while little has settled or been labelled
_ENOUGH_SETTLED = 0.25  # of the open events, for the whole correction
_LEAST_TRUST = 0.01
# Below this trust a shift is shrunk further, unless its size² is far over this many usual ones.
_DOUBTFUL, _FAR_OUT = 0.7, 16.0
_LARGEST_SHIFT, _LEAST_SPREAD, _FURTHEST = 2.0, 0.05, 3.0  # log-odds, and standard deviations
_BAND_MEMORY, _HINT_MEMORY = 32.0, 1e5
_BAND_WIDTH = 0.56
"""Derived: in standard deviations, so that each band has a fifth of normal log-odds."""
_EDGE = 1e-6


def inside(p: float) -> float:
    return native.clip(p, _EDGE, 1.0 - _EDGE)


def logit(p: float) -> float:
    p = inside(p)
    return math.log(p / (1.0 - p))


def shifted(p: float, shift: float) -> float:
    """p with `shift` added to its log-odds."""
    odds = p * math.exp(native.clip(shift, -30.0, 30.0))
    return inside(odds / (odds + 1.0 - p))


class Workspace:
    """Scratch space, which the segments share."""

    def __init__(self) -> None:
        self.curves = Curves()
        self.buffers = (
            zeros(TERMS * cohorts.MOST),
            zeros(2 * FILTERS * cohorts.MOST),
            zeros(2 * FILTERS),
        )
        self.terms = native.doubles(self.buffers[0])
        self.paths = native.doubles(self.buffers[1])
        self.scores = native.doubles(self.buffers[2])


class Nowcast:
    """One segment's correction, and what it has learned of how far to trust that."""

    def __init__(self, memory: "array[float]") -> None:
        self.memory = memory
        self.state = native.doubles(memory)

    def standardised(self, hint: float) -> float:
        spread = max(math.sqrt(self.state[VARIANCE]), _LEAST_SPREAD)
        return native.clip((logit(hint) - self.state[MEAN]) / spread, -_FURTHEST, _FURTHEST)

    def shift(self, hint: float) -> float:
        """The whole correction for this hint, before `corrected` shrinks it."""
        return self.state[OFFSET] + self.state[SLOPE] * self.standardised(hint)

    def corrected(self, prediction: float, shift: float) -> float:
        """Apply as much of a shift as has proved right: of a small one less than of a large one."""
        trust = self.state[TRUST]
        if abs(shift) < 1e-9 or trust == 0.0 or self.state[USUAL] == 0.0:  # as before any fit
            return prediction
        size = shift * shift / self.state[USUAL]
        share = self.state[SHARE] * size / (size + (1.0 - trust) / trust)
        # Past shifts say little about one that is many times their size.
        share *= 1.0 - max(_DOUBTFUL - trust, 0.0) * _FAR_OUT / (_FAR_OUT + size)
        return shifted(prediction, share * native.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT))

    def published(self, band: int, hint: float) -> float:
        """About what the model and this fit make of a hint now."""
        moved = logit(self.state[BAND_PREDICTION + band]) - logit(self.state[BAND_HINT + band])
        return self.corrected(shifted(inside(hint), moved), self.shift(hint))

    def fade(self, factor: float) -> None:
        self.state[OFFSET] *= factor
        self.state[SLOPE] *= factor

    def note_hint(self, hint: float, prediction: float) -> int:
        """Follow the hints and the model, and return this hint's band."""
        state = self.state
        state[SEEN] = min(state[SEEN] + 1.0, _HINT_MEMORY)
        gap = logit(hint) - state[MEAN]
        step = gap / state[SEEN]
        state[MEAN] += step
        state[VARIANCE] += (gap * (gap - step) - state[VARIANCE]) / state[SEEN]
        place = (gap - step) / max(math.sqrt(state[VARIANCE]), _LEAST_SPREAD)
        band = native.whole(
            native.clip(0.5 * ages.BANDS + place / _BAND_WIDTH, 0.0, ages.BANDS - 1.0)
        )
        seen = state[BAND_SEEN + band] = min(state[BAND_SEEN + band] + 1.0, _BAND_MEMORY)
        state[BAND_HINT + band] += (hint - state[BAND_HINT + band]) / seen
        state[BAND_PREDICTION + band] += (prediction - state[BAND_PREDICTION + band]) / seen
        return band

    def fit(
        self, work: Workspace, groups: cohorts.Cohorts, first: int, news: float, labelled: float
    ) -> None:
        """Fit the cohorts from `first` on, by `work.curves`.

        `news` is the share of them that is new, and `labelled` says how far they need no curves.
        """
        state = self.state
        gain = groups.head[cohorts.SHIFT_GAIN]
        size = groups.head[cohorts.SHIFT_SIZE]
        known = min(groups.head[cohorts.SETTLED_EVENTS] / (groups.events_from(0) + 1.0), 1.0)
        for c in range(groups.size):
            self.read(work, groups.at(c), c, known)
        for f in range(FILTERS):
            work.scores[f] = self.run_filter(work, f, first, groups.size)
        self.weigh_filters(work, news)
        for c in range(first, groups.size):
            cohort = groups.at(c)
            for i in range(2):
                mean = 0.0
                for f in range(FILTERS):
                    mean += work.scores[FILTERS + f] * work.paths[2 * (f * cohorts.MOST + c) + i]
                state[OFFSET + i] = cohort[cohorts.OFFSET + i] = mean
        trust = native.clip(
            (_PRIOR_GAIN * _PRIOR_SIZE + gain) / (_PRIOR_SIZE + size), _LEAST_TRUST, 1.0
        )
        # Until windows settle, a change of delay passes for a change of rate. An error in the rate
        # moves the log-odds by 1 / (1 − p) times as much, so it is weighed by the inverse square.
        room = 1.0 - state[BAND_PREDICTION + (ages.BANDS >> 1)]
        at_first = _FIRST_SHARE * room * room
        state[SHARE] = at_first + max(min(known / _ENOUGH_SETTLED, 1.0), labelled) * (1 - at_first)
        state[TRUST] = trust
        state[USUAL] = (_PRIOR_SIZE + size) / (
            _PRIOR_SIZE / _PRIOR_SHIFT + groups.head[cohorts.SHIFT_CHANCE]
        )

    def read(self, work: Workspace, cohort: Doubles, c: int, known: float) -> None:
        """Work out what cohort c says, and how many positives each of its cells should end with."""
        terms = native.after(work.terms, TERMS * c)
        for i in range(TERMS):
            terms[i] = 0.0
        doubt = 0.0
        blur = 0.0
        for band in range(ages.BANDS):
            cell = cohorts.cell_of(cohort, band)
            weight = cell[cohorts.WEIGHT]
            if weight <= 0.0:
                continue
            hint = cell[cohorts.HINTS] / weight
            place = self.standardised(hint)
            fitted = cohort[cohorts.OFFSET] + cohort[cohorts.SLOPE] * place
            # The model has moved since it predicted the cohort. What counts is its error now.
            moved = logit(self.state[BAND_PREDICTION + band]) - logit(self.state[BAND_HINT + band])
            p = shifted(inside(hint), moved + fitted)
            negatives_out = 1.0 - work.curves.reported(c, 2 * band) + _NEVER_SURE
            positives_out = 1.0 - work.curves.reported(c, 2 * band + 1) + _NEVER_SURE
            out = p * positives_out + (1.0 - p) * negatives_out
            m = p * positives_out / out
            unknown = cohorts.unknown(cell)
            error = cell[cohorts.KNOWN + 1] + unknown * m - weight * p
            # The curves rest on these, so until they are known the fit may not feed back into them.
            anchored = m if known == 1.0 else shifted(m, (known - 1.0) * fitted)
            cell[cohorts.POSITIVES] = cell[cohorts.KNOWN + 1] + unknown * anchored
            whole = weight * p * (1.0 - p)
            hidden = m * (1.0 - m)
            seen = max(whole - min(weight * out, unknown) * hidden, 0.0)
            terms[B0] += error + seen * fitted
            terms[B1] += (error + seen * fitted) * place
            terms[H00] += seen
            terms[H01] += seen * place
            terms[H11] += seen * place * place
            terms[SIZE] += whole
            doubt += (
                unknown * hidden * (abs(math.log(negatives_out)) + abs(math.log(positives_out)))
            )
            blur += whole * (work.curves.rise(c, 2 * band + 1) - work.curves.rise(c, 2 * band))
        # The curves are never quite right, and however large a cohort, that error does not shrink.
        worth = cohorts.worth(cohort)
        noise = terms[H00] + worth * (
            (_CURVE_ERROR + _NEW_CURVE_ERROR * (1.0 - known)) * doubt * doubt + blur * blur
        )
        scale = worth * terms[H00] / noise if noise > 1e-12 else 0.0
        for i in range(SIZE):
            terms[i] *= scale
        terms[SIZE] *= worth

    def run_filter(self, work: Workspace, f: int, first: int, stop: int) -> float:
        """Write filter f's estimate for each cohort, and return its log-likelihood."""
        drift = 0.0 if f < 2 else _FASTEST * math.pow(_RATE_RATIO, (f >> 1) + 1.0 - 0.5 * FILTERS)
        wander = _WANDER
        if f & 1:
            drift /= _RATE_RATIO
            wander = _FAR_WANDER
        p00 = 2.0 * math.sqrt(drift) + (_OFF_AT_START if f & 1 else 0.0)
        p01 = 0.0
        p11 = _SLOPE_SHARE * p00
        offset = 0.0
        slope = 0.0
        score = 0.0
        volume = 1.0
        before = 0.0
        for c in range(first, stop):
            t = native.after(work.terms, TERMS * c)
            size = 0.5 * (t[SIZE] + before)
            before = t[SIZE]
            kept = 1.0 / (1.0 + 0.5 * drift * size / wander * (1.0 + 0.25 * drift * size / wander))
            noise = wander * (1.0 - kept * kept)
            offset *= kept
            slope *= kept
            p00 = p00 * kept * kept + noise
            p01 *= kept * kept
            p11 = p11 * kept * kept + noise * _SLOPE_SHARE
            # P becomes (P⁻¹ + H)⁻¹, in a form that takes a singular P or H.
            area = p00 * p11 - p01 * p01
            trace = t[H00] * p00 + 2.0 * t[H01] * p01 + t[H11] * p11
            growth = 1.0 + max(trace + area * (t[H00] * t[H11] - t[H01] * t[H01]), 0.0)
            p00 = (p00 + area * t[H11]) / growth
            p01 = (p01 - area * t[H01]) / growth
            p11 = (p11 + area * t[H00]) / growth
            r0 = t[B0] - t[H00] * offset - t[H01] * slope
            r1 = t[B1] - t[H01] * offset - t[H11] * slope
            d0 = p00 * r0 + p01 * r1
            d1 = p01 * r0 + p11 * r1
            score += 0.5 * ((t[B0] + r0) * offset + (t[B1] + r1) * slope + r0 * d0 + r1 * d1)
            volume = min(volume * growth, 1e280)
            offset += d0
            slope += d1
            work.paths[2 * (f * cohorts.MOST + c)] = offset
            work.paths[2 * (f * cohorts.MOST + c) + 1] = slope
        return score - 0.5 * math.log(volume)

    def weigh_filters(self, work: Workspace, news: float) -> None:
        """Write each filter's share after its score. Past evidence fades, and rules none out."""
        evidence = native.after(self.state, EVIDENCE)
        shares = native.after(work.scores, FILTERS)
        best = -1e300
        leader = -1e300
        for f in range(FILTERS):
            shares[f] = evidence[f] + work.scores[f]
            best = max(best, shares[f])
            evidence[f] += news * (work.scores[f] - _EVIDENCE_FADE * evidence[f])
            leader = max(leader, evidence[f])
        total = 0.0
        for f in range(FILTERS):
            evidence[f] = max(evidence[f] - leader, -_MOST_EVIDENCE)
            shares[f] = math.exp(shares[f] - best)
            total += shares[f]
        for f in range(FILTERS):
            shares[f] /= total
