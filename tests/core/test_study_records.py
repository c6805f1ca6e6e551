"""What a study keeps of its batches is enough to give its result again."""

import numpy as np
import pytest

from simstop.toolkit.reanalysis import reanalyze
from simstop_core import Batch, Specification
from simstop_core.study import ChartedExperiment, Study, StudySpecification, kept


def estimate_from_record(batches, **options):
    study = Study(StudySpecification(keep_observations=True, warm_up=0, **options), {})
    for batch in batches:
        study.observe(batch)
    rows = (kept.record_rows(study.spec, study.kept_piece(index)) for index in range(study.kept_count()))
    record = kept.record_header(study.spec, "1") + b"".join(rows)
    return reanalyze("again", record.decode(), {}).report()["metrics"]["value"]["estimate"]


def test_an_end_time_that_was_posted_by_itself_is_kept():
    batches = [Batch([0, 1, 2, 9], times=[0, 1, 2, 3]), Batch([], end_time=10)]
    found = estimate_from_record(batches, kind="steady_state", metrics={"value": {"time_weighted": True}})
    assert found == pytest.approx((0 + 1 + 2 + 7 * 9) / 10)


def test_the_times_of_a_period_in_time_are_kept():
    values = np.random.default_rng(0).normal(5, 1, 80)
    batches = [Batch(values, times=np.arange(80), end_time=80)]
    found = estimate_from_record(batches, kind="cyclic", period={"time": 8, "phases": 4})
    assert found == pytest.approx(values.mean())


def test_a_numbered_batch_is_charted_in_steps():
    experiment = ChartedExperiment(Specification(kind="replications"))
    experiment.add(Batch([1.0, 3.0, 8.0], replication=0))
    assert experiment.history(experiment.decide()).metrics["value"].estimate == pytest.approx([1, 2, 4])
