"""The evidence that a system is not the best, in units of the indifference amount.

If system i is best by 1, each rival j has mu_j - mu_i + 1 <= 0. Let D be the estimate of that quantity, and V the
variance of D. For normal results and any a > 0, Wald's (1945) likelihood ratio

    L_ij = exp(a (D - a / 2) / V)

is then a supermartingale, whatever the variances and the correlation of the two. So is an average of such ratios over
the k - 1 rivals and over a, and by Ville's inequality (1939) it ever reaches 1 / alpha with probability at most alpha.
That is when i is eliminated. Only the best system's elimination is an error, so each may spend all of alpha.

With equal variances and a = 2 this is the rule of BIZ (Frazier, 2014): eliminate at a posterior probability of about
alpha / (k - 1). It adds up the rivals' evidence, where KN takes the strongest alone, and that is the saving.

V is estimated, so it is raised in two ways, which make the level a measured one and not a proved one: for its degrees
of freedom, and for skewness on the side that would make the trailing system look worse than it is.
"""

from dataclasses import dataclass

import numpy as np

from simstop_core.scenarios.select.procedure import NEGLIGIBLE, Flags, Integers
from simstop_core.scenarios.select.sums import Sums, central_moments
from simstop_core.summaries.arrays import Floats

ALTERNATIVE = 1.85
"""The main a. With 2, the rival would be ahead by just the indifference amount. A little less closes the continuation
region, so that equal systems are told apart in the end."""
_SHARE_OF_FAR_ALTERNATIVES = 0.08
"""Of the average, for a = 1.85 * 3^m with m = 1, 2, ...: these eliminate a system that is far behind sooner."""
_CHANCE_SKEWNESS, _CHANCE_OWN_SKEWNESS = 2.0, 3.0
"""Over sqrt(n): what is put down to chance, in a difference and in one system. Its standard error is sqrt(6 / n)."""
_OWN_WEIGHT, _OWN_CAP = 1.5, 1.3
"""Tuned. The weight of one system's skewness, and the most that counts: a sample with more has met its tail."""
_SKEWNESS_CAP = 3
_SKEWNESS_SLOPE = 2.0
"""Variance grows with the mean at the rate skewness times deviation. Doubled, as a sample understates its skewness."""
_LEAST_SKEWED_ROUNDS, _ROUNDS_PER_SQUARED_SKEWNESS, _FLOOR_CAP = 20, 100, 2
"""Tuned. A pair with adverse skewness g has 20 + 100 min(g, 2)^2 rounds first, after Cochran's rule."""
_PLAIN_LEAD = 3
"""In standard deviations of one difference: a lead that needs no extra rounds, whatever the skewness."""
_LEAST_PAIRED_ROUNDS = 10
"""With fewer in common, a difference is given the largest variance that any correlation could give it."""


@dataclass(frozen=True)
class Leads:
    """Each rival less each system: a row for each system, and a column for each rival."""

    lead: Floats
    n: Floats
    """The replications of the one that has fewer."""
    variance: Floats
    """Of one replication's difference."""
    adverse_skewness: Floats
    """Positive where the system may have a good tail still to come, or the rival a bad one."""
    variance_of_lead: Floats
    degrees: Floats

    @classmethod
    def of(cls, sums: Sums, means: Floats, systems: Integers, rivals: Integers) -> "Leads":
        variances, thirds = central_moments(sums.powers)
        counts, i, j = np.maximum(sums.powers[0], 2), systems[:, None], rivals
        n = np.minimum(counts[i], counts[j])
        variance, third = variances[i] + variances[j], thirds[j] - thirds[i]
        of_difference, skewness = _skewness(third, variance), _skewness(thirds, variances)
        if len(sums.references):
            pairs, stds = sums.pair_sums(systems, rivals), np.sqrt(variances)
            paired_variance, paired_third = central_moments(pairs)
            known = pairs[0] >= np.minimum(n, _LEAST_PAIRED_ROUNDS)
            # What one of them has shown alone, since they last ran together, bounds the variance from below.
            variance = np.where(known, np.maximum(paired_variance, (stds[i] - stds[j]) ** 2), (stds[i] + stds[j]) ** 2)
            # Pairing cancels the bulk of two distributions, and leaves a tail that only one has all the heavier.
            unpaired = _skewness(third, np.maximum(variances[i], variances[j]))
            of_difference = np.minimum(_skewness(paired_third, variance) * known, unpaired)
            degrees = _degrees(np.where(known, np.maximum(pairs[0], 2), n), _skewness(paired_third, variance) * known)
        else:
            # Welch's (1947) degrees of freedom.
            own, total = variances[i] / counts[i], variances[i] / counts[i] + variances[j] / counts[j]
            share = np.divide(own, total, out=np.ones_like(total), where=total > 0)
            each = _degrees(counts, skewness)
            degrees = 1 / (share**2 / each[i] + (1 - share) ** 2 / each[j])
        # Var = s_i^2 / n_i + s_j^2 / n_j - 2 cov / max(n_i, n_j), where 2 cov = s_i^2 + s_j^2 - variance.
        most = np.maximum(counts[i], counts[j])
        unshared = np.where(counts[i] < counts[j], variances[i], variances[j]) * (1 / n - 1 / most)

        # The other system's noise can hide a tail in the differences, while it shows in the system's own values.
        chance = _CHANCE_OWN_SKEWNESS / np.sqrt(counts)
        good, bad = (variances * np.clip(sign * skewness - chance, 0, _OWN_CAP) for sign in (1, -1))
        of_each = _OWN_WEIGHT * (good[i] + bad[j]) / np.maximum(variances[i] + variances[j], NEGLIGIBLE**2)
        adverse = np.clip(-of_difference - _CHANCE_SKEWNESS / np.sqrt(n), of_each, _SKEWNESS_CAP)
        return cls(means[j] - means[i], n, variance, adverse, variance / most + unshared, degrees)

    @property
    def constant(self) -> Flags:
        return self.variance <= NEGLIGIBLE**2

    def evidence(self) -> tuple[Floats, Floats]:
        """log L, averaged over a; and the rounds that the pair must have before it counts. For a lead of 0 or more."""
        distance = np.maximum(self.lead, 0) + 1
        std = np.sqrt(np.where(self.constant, 1.0, self.variance))
        adverse = np.where(self.constant, 0.0, self.adverse_skewness)
        floor = _LEAST_SKEWED_ROUNDS + _ROUNDS_PER_SQUARED_SKEWNESS * np.minimum(adverse, _FLOOR_CAP) ** 2
        floor[(distance > _PLAIN_LEAD * std) | (adverse == 0)] = 0

        widening = 1 + _SKEWNESS_SLOPE * adverse * np.minimum(distance / std, 1)
        t_squared = distance**2 / np.maximum(self.variance_of_lead * widening, NEGLIGIBLE**2)
        # The normal deviate with about the tail of Student's t (Wallace, 1959). It stands for D^2 / V.
        z_squared = self.degrees * np.log1p(t_squared / self.degrees)

        def log_ratio(a: Floats | float) -> Floats:
            value: Floats = z_squared * (a / distance) * (1 - a / distance / 2)
            return value

        # Of the far alternatives, only the one nearest to D adds much. Their weights 1 / (m (m + 1)) add up to 1.
        m = np.maximum(np.round(np.log(distance / ALTERNATIVE) / np.log(3)), 1)
        near = np.log1p(-_SHARE_OF_FAR_ALTERNATIVES) + log_ratio(ALTERNATIVE)
        far = np.log(_SHARE_OF_FAR_ALTERNATIVES / (m * (m + 1))) + log_ratio(ALTERNATIVE * 3**m)
        return np.where(self.variance_of_lead <= NEGLIGIBLE**2, np.inf, np.logaddexp(near, far)), floor


def _degrees(n: Floats, skewness: Floats) -> Floats:
    """Of a sample variance: about 2 n / (kurtosis - 1), and the kurtosis is at least 1 + skewness^2.

    For a rare event that is twice the number of events, however many replications there are.
    """
    degrees: Floats = (n - 1) / np.maximum(skewness**2 / 2, 1)
    return degrees


def _skewness(third_moment: Floats, variance: Floats) -> Floats:
    variance = np.maximum(variance, NEGLIGIBLE**2)
    skewness: Floats = third_moment / variance / np.sqrt(variance)
    return skewness
