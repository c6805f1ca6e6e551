"""What can be made of a session: tables, figures, the record, and a second analysis."""

import csv
import json
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

import simstop


def ward(seed, nurses, beds):
    return {"wait": default_rng(seed).gamma(20, 1 / nurses / beds), "cost": 100 * nurses + beds}


def ramp(seed):
    return np.arange(40.0) + default_rng(seed).normal(size=40)


def settling(seed):
    rng = default_rng(seed)
    yield np.linspace(50, 10, 200)
    while True:
        yield rng.normal(10, 1, 500)


@pytest.fixture(scope="module", params=["memory", "service"])
def grid(request):
    url = request.getfixturevalue("server").url if request.param == "service" else None
    return simstop.run(ward, factors={"nurses": [2, 3], "beds": [1, 5]}, relative=0.01, max_observations=40, url=url)


def test_the_table_agrees_with_the_observations_and_these_with_the_model(grid):
    rows, table = grid.observations(), grid.to_frame()
    assert rows["wait"].tolist() == [ward(row.seed, row.nurses, row.beds)["wait"] for row in rows.itertuples()]
    assert list(table)[:9] == ["system", "nurses", "beds", "metric", "n", "estimate", "low", "high", "confidence"]
    assert set(table["status"]) == {"ran until the stop"}
    waits = table[table["metric"] == "wait"].set_index("system")["estimate"]
    assert waits.to_dict() == pytest.approx(rows.groupby("system")["wait"].mean().to_dict())


def test_the_record_holds_the_version_the_specification_and_every_seed(grid, tmp_path):
    grid.save_csv(path := tmp_path / "record.csv")
    first, second, *_ = path.read_text().splitlines()
    assert first == f"# simstop {version('simstop')}"
    assert json.loads(second.partition(": ")[2]) == grid.specification
    assert pd.read_csv(path, skiprows=2)["seed"].tolist() == grid.observations()["seed"].tolist()


def test_the_page_names_the_systems(grid, tmp_path):
    grid.save_html(tmp_path / "study.html")
    assert "nurses=3,beds=5" in (tmp_path / "study.html").read_text()


def test_a_printed_study_has_every_metric_with_its_level_and_a_constants_value(grid):
    wait = grid.report().systems["nurses=3,beds=5"].metrics["wait"]
    *_, block = str(grid).split("  nurses=3,beds=5: ")
    assert f"({100 * wait.confidence:.2f}% confidence, n = 10" in block
    assert "    cost: 305" in block


def test_a_second_analysis_equals_a_study_that_had_asked_for_it(grid):
    metrics = {"slow": {"of": "wait", "statistic": "probability", "at_most": 3}, "wait": {}}
    again = grid.reanalyze(confidence=0.8, metrics=metrics).to_frame()
    asked = {"factors": grid.specification.factors, "relative": 0.01, "max_observations": 40, "confidence": 0.8}
    direct = simstop.run(lambda *seed, **design: ward(*seed, **design)["wait"], metrics=metrics, **asked).to_frame()
    pd.testing.assert_frame_equal(again, direct)
    with pytest.raises(ValueError, match="no values of 'queue' were kept"):
        grid.reanalyze(metrics=["queue"])


@pytest.mark.parametrize(
    ("model", "study"),
    [
        (ramp, {"series": True, "max_observations": 5}),
        (settling, {"kind": "steady_state", "max_observations": 3000, "keep_observations": True}),
    ],
)
def test_a_second_analysis_keeps_each_series_whole(model, study):
    again = simstop.run(model, **study, warm_up=0).reanalyze(warm_up=10).report().metrics["value"]
    direct = simstop.run(model, **study, warm_up=10).report().metrics["value"]
    assert (again.n, again.low, again.high) == pytest.approx((direct.n, direct.low, direct.high))


def test_a_result_that_was_not_claimed_has_no_seed(client):
    session = client.session(kind="replications", keep_observations=True)
    claim = next(claims := session.claims())
    claim.post(1)
    claims.close()
    session.post(2, replication=1)
    assert session.observations()["seed"].tolist() == [claim.seed, pd.NA]


def test_names_stay_text_in_the_record_the_page_and_the_figure(tmp_path):
    names = ["=1+1", "a,=2", "<b>$\\frac$", "'seed"]
    study = simstop.run(lambda seed, system: {"seed": seed % 7}, systems=names, max_observations=8)
    study.save_csv(path := tmp_path / "record.csv")
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert not any(cell.strip(' "').startswith("=") for cell in cells)
    rows = study.observations()
    assert rows["system"].tolist() == 2 * names
    assert rows["seed"].equals(rows["seed_"] % 7.0)
    assert "&lt;b&gt;$" in study._repr_html_()
    (figure := study.plot()).savefig(tmp_path / "plot.png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == names


def test_the_figures_draw_the_reports_numbers(grid):
    systems = grid.report().systems
    (axes,) = grid.plot(metrics="wait").axes
    drawn = [bars.lines[0].get_ydata().tolist() for bars in axes.containers]
    assert drawn == [[systems[f"nurses={n},beds={b}"].metrics["wait"].estimate for n in (2, 3)] for b in (1, 5)]
    (axes,) = grid.plot("convergence", metrics="wait").axes
    assert [line.get_ydata()[-1] for line in axes.lines] == [each.metrics["wait"].estimate for each in systems.values()]
    with pytest.raises(ValueError, match='goal="difference"'):
        grid.plot("differences")


def test_differences_profiles_and_the_warm_up_are_drawn():
    pair = simstop.run(lambda seed, system: seed % 7, systems=["a", "b"], goal="difference", max_observations=10)
    drawn = pair.plot().axes[0].lines[0].get_xdata()
    assert drawn.tolist() == pair.to_frame("differences")["estimate"].tolist()
    series = simstop.run(ramp, series=True, metrics={"value": {"profile": {"width": 10}}}, max_observations=5)
    assert series.plot().axes[0].lines[0].get_ydata().tolist() == series.to_frame("profiles")["estimate"].tolist()
    long_run = simstop.run(settling, kind="steady_state", max_observations=5000)
    (shaded,) = long_run.plot("warm_up").axes[0].patches
    assert shaded.get_width() == long_run.report().metrics["value"].warm_up >= 150


def test_pandas_goes_in_by_name(client):
    with client.session(kind="replications", metrics={"a": {}, "b": {}}) as session:
        session.post(pd.DataFrame({"b": [1, 2], "a": pd.array([3, None], "Int64")}), missing="skip")
        session.observe(pd.Series({"b": 6, "a": 5}))
        assert session.to_frame()["estimate"].tolist() == [4, 3]


def test_a_missing_library_is_named():
    script = "import sys, simstop; sys.modules['pandas'] = None; simstop.run(float, max_observations=1).to_frame()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("to_frame needs pandas; install it with `pip install pandas`\n")


@pytest.mark.filterwarnings("ignore:left out 2 lines")
def test_files_are_read_and_a_record_gives_its_study_again(grid, tmp_path):
    grid.save_csv(path := tmp_path / "record.csv")
    again, first = (report.systems["nurses=2,beds=1"] for report in (simstop.analyze_files(path), grid.report()))
    assert again.metrics["wait"].high == pytest.approx(first.metrics["wait"].high)
    assert sorted(simstop.read_columns(path, "wait")["wait"]) == sorted(grid.observations()["wait"])


def test_a_short_study_is_not_flattened_by_its_first_intervals_nor_its_notes_repeated():
    study = simstop.run(
        lambda seed: {"a": seed % 7, "b": seed % 11}, confidence=0.999, max_observations=20, relative=0.1
    )
    low, high = study.plot(metrics="a").axes[0].get_ylim()
    result = study.report().metrics["a"]
    assert low < result.low < result.high < high < low + 6 * (result.high - result.low)
    assert str(simstop.run(lambda seed: {"a": seed % 997, "b": seed % 991}, relative=0.2)).count("rarer than") == 1


def test_series_without_a_profile_show_their_warm_up_in_welchs_plot():
    def model(seed, level):
        return np.minimum(np.arange(200 + seed % 3), 20) * level + seed % 2

    study = simstop.run(model, factors={"level": [1, 2]}, series=True, warm_up=30, max_observations=6)
    first, mark, second, _ = study.plot("warm_up").axes[0].lines
    for curve, level in ((first, 1), (second, 2)):
        assert curve.get_ydata()[-1] - curve.get_ydata()[0] == pytest.approx(20 * level)
    assert mark.get_xdata()[0] == 30


def test_a_target_is_written_as_in_run_everywhere(client):
    study = client.session(kind="replications", relative=0.1, keep_observations=True)
    assert study.specification.precision.relative == 0.1
    assert study.revise(absolute=2).specification.precision.absolute == 2
    study.post([1, 2, 4])
    assert study.reanalyze(absolute=3).report().metrics["value"].target == 3
