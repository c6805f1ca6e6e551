"""The sums and the likelihood ratio behind the default selection, against direct calculations."""

import numpy as np
import pytest
from scipy import stats

from simstop_core import Batch, Experiment, Specification
from simstop_core.scenarios.select.evidence import ALTERNATIVE, Leads
from simstop_core.scenarios.select.format_1 import _sums
from simstop_core.scenarios.select.kim_nelson import PartialSums
from simstop_core.scenarios.select.procedure import Rounds
from simstop_core.scenarios.select.sums import REFERENCES, Sums, central_moments


def summed(table, *, paired, denominators=None):
    k = table.shape[1]
    sums = Sums.at_start(k, paired=paired)
    for rows in np.array_split(np.arange(len(table)), 5):
        rounds = Rounds(np.arange(k), table[rows], None if denominators is None else denominators[rows])
        sums.add(rounds, 1.0, np.zeros(k, bool))
    return sums


def difference(sums, system=0, rival=1):
    return Leads.of(sums, sums.means(1.0), np.array([system]), np.array([rival]))


def test_independent_systems_are_compared_as_by_welch():
    table = np.random.default_rng(0).normal([0, 1], [1, 3], (100, 2))
    found, welch = difference(summed(table, paired=False)), stats.ttest_ind(*table.T[::-1], equal_var=False)
    assert (found.lead / np.sqrt(found.variance_of_lead)).item() == pytest.approx(welch.statistic)
    assert found.degrees.item() == pytest.approx(welch.df)


def test_common_random_numbers_are_paired_with_the_leaders_however_many_systems_there_are():
    rng, k = np.random.default_rng(0), 3 * REFERENCES
    table = rng.normal(0, 9, (100, 1)) + rng.exponential(size=(100, k)) + np.arange(k)
    sums, gaps = summed(table, paired=True), table[:, -1] - table[:, 5]
    found = difference(sums, 5, k - 1)
    assert found.variance_of_lead.item() == pytest.approx(stats.sem(gaps) ** 2)
    assert sums.pairs.shape == (4, k, REFERENCES)


def test_a_ratio_has_the_variance_of_the_delta_method():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 9, (2000, 2))
    y = rng.gamma(x * x, [1, 2])
    ratios = y.sum(0) / x.sum(0)
    found = difference(summed(y, paired=False, denominators=x))
    assert found.lead.item() == pytest.approx(ratios[1] - ratios[0])
    assert found.variance_of_lead.item() == pytest.approx(
        (stats.sem((y - ratios * x) / x.mean(0)) ** 2).sum(), rel=0.02
    )


def test_a_large_normal_sample_gives_walds_likelihood_ratio():
    table = np.random.default_rng(0).normal([0, 1], 40, (20_000, 2))
    lead, error = np.diff(table.mean(0)).item(), np.hypot(*stats.sem(table))
    wald = stats.norm.logpdf(lead, ALTERNATIVE - 1, error) - stats.norm.logpdf(lead, -1, error)
    assert difference(summed(table, paired=False)).evidence()[0].item() == pytest.approx(wald, abs=0.1)


def test_skewness_in_favour_of_the_trailing_system_weakens_the_evidence_and_delays_it():
    skewed = 4 * stats.zscore(np.random.default_rng(0).lognormal(size=60))
    (adverse, floor), (harmless, none) = (
        difference(summed(np.column_stack([values, np.full(60, 2)]), paired=False)).evidence()
        for values in (skewed, -skewed)
    )
    assert adverse < harmless / 2
    assert floor > 60 > none


def test_a_tail_counts_even_where_the_rival_has_a_like_one():
    skewed = np.random.default_rng(0).lognormal(size=60)
    table = np.column_stack([skewed, skewed[::-1] + 1])
    assert stats.skew(np.diff(table).ravel()) == pytest.approx(0, abs=1e-9)
    assert difference(summed(table, paired=False)).adverse_skewness > 0.5


def test_the_pairs_of_format_1_go_on_as_if_nothing_had_happened():
    table, contenders = np.random.default_rng(0).exponential([1, 2], (60, 2)), np.array([0, 2])
    early = table[:40] - table[0]
    gaps = early[:, :1] - early[:, 1:]
    old = PartialSums(table[0], np.ones(2, bool), early.sum(0), (gaps**2).sum(0), (gaps**3).sum(0), rounds=40)
    sums = _sums(old, contenders, systems=3)
    sums.add(Rounds(contenders, table[40:]), 1.0, np.array([False, True, False]))
    found, gaps = difference(sums, 0, 2), table[:, 1] - table[:, 0]
    assert (found.lead.item(), found.variance.item()) == pytest.approx((gaps.mean(), gaps.var(ddof=1)))
    assert central_moments(sums.pairs)[1][0, 1] == pytest.approx(stats.moment(gaps, 3))


@pytest.mark.parametrize(("events", "best"), [(2, None), (12, "b")])
def test_a_few_rare_events_are_weak_evidence_however_many_runs_there_are(events, best):
    # With chances of 0.002 and 0.004, each event in `a` only doubles the odds that it is the worse.
    spec = Specification(kind="comparison", systems=("a", "b"), goal="select", best="min", indifference=0.002)
    experiment = Experiment(spec)
    experiment.add(Batch(np.arange(1000) % (1000 // events) == 40, system="a"))
    experiment.add(Batch(np.zeros(1000), system="b"))
    assert experiment.decide().best == best
