"""Several files, sweeps and records, through the functions that Python users call."""

import numpy as np
import pytest

import simstop
from simstop_core import InvalidInput, Specification
from simstop_tables import analyze_files, read_columns
from tests.tables.reading import file_of


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        paths = [tmp_path / f"run{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return write


def test_each_file_is_a_replication_or_a_stream(files):
    paths = files("# a\nwait\n1.5\n2.5\n", "# b\ncost,wait\n0,5\n0,6\n0,7\n")
    report = analyze_files(paths, kind="replications", column="wait")
    assert (report.metrics["wait"].n, report.metrics["wait"].estimate) == (2, 4)
    assert report.warnings[0].detail.endswith("run0.csv and 1 more: left out line 1: above the table")
    paths = files("90\n" + "1\n3\n" * 50, "90\n" + "3\n5\n" * 50)
    value = analyze_files(paths, kind="steady_state", warm_up=1).metrics["value"]
    assert (value.warm_up, value.estimate) == (2, pytest.approx(3))


def test_files_that_each_number_their_runs_from_one_are_kept_apart(files):
    paths = files("rep,wait\n1,1\n2,2\n", "rep,wait\n1,3\n2,6\n")
    assert analyze_files(paths, kind="replications", column="wait", replication_column="rep").observations == 4


def test_a_refusal_names_its_file(files):
    good, bad = files("wait\n1.5\n", "wait\n1.5\nNA\n")
    with pytest.raises(InvalidInput, match=r"run1.csv, line 3: has no value"):
        analyze_files([good, bad], kind="replications")
    with pytest.raises(InvalidInput, match="is given twice"):
        analyze_files([good, str(good)], kind="replications")


@pytest.mark.parametrize("read", [read_columns, lambda paths: analyze_files(paths, kind="replications")])
def test_files_must_have_the_same_column_in_the_same_unit(files, read):
    with pytest.raises(InvalidInput, match=r"run1.csv: has 'cost' where the first file has 'wait'"):
        read(files("wait\n1.5\n", "cost\n70\n"))
    with pytest.raises(InvalidInput, match=r"run1.csv: has numbers in 's', and the first file in 'ms'"):
        read(files("wait\n950ms\n", "wait\n1.1s\n"))


def test_columns_that_are_read_whole_warn_of_unlike_sections():
    _, warnings = read_columns(file_of("wait\n1.1\n1.3\n1.2\n1.4\n\n9.1\n9.3\n9.2\n9.4\n"))
    assert warnings[-1].code == "rows_pooled"


def test_arguments_come_as_python_holds_them(files):
    paths = files("t,wait\n0,1.5\n1,2.5\n")
    assert read_columns(paths, 2, time_column=1)[0]["1"].tolist() == [0, 1]
    assert analyze_files(paths, kind="replications", column=2, relative=None).reason == "no_target"
    with pytest.raises(InvalidInput, match="kind: is required"):
        analyze_files(iter(paths))
    with pytest.raises(InvalidInput, match="give one or the other"):
        analyze_files(paths, kind="replications", relative=0.1, precision={"absolute": 1})


SWEEP = "nurses,beds,wait\n2,10,5\n2,10,7\n2,12,4\n2,12,6\n3,10,1\n3,10,2\n"


def test_several_columns_form_the_systems_of_a_sweep():
    report = analyze_files(file_of(SWEEP), kind="replications", column="wait", system_column=["nurses", "beds"])
    cells = {name: (each.parameters, each.metrics["wait"].estimate) for name, each in report.systems.items()}
    assert cells == {
        "nurses=2,beds=10": ({"nurses": 2, "beds": 10}, 6),
        "nurses=2,beds=12": ({"nurses": 2, "beds": 12}, 5),
        "nurses=3,beds=10": ({"nurses": 3, "beds": 10}, 1.5),
    }


def test_the_factors_of_a_specification_find_their_columns():
    spec = Specification(kind="replications", metrics=["wait"], factors={"beds": [10.0, 12], "nurses": [2, 3]})
    assert [system.n for system in analyze_files(file_of(SWEEP), spec).systems.values()] == [2, 2, 2, 0]


def noise(seed, size=None):
    return np.random.default_rng(seed).normal(5, size=size)


@pytest.mark.parametrize(
    ("model", "study"),
    [
        (lambda seed, tills: {"wait": noise(seed) / tills, "=cost": noise(seed + 1)}, {"factors": {"tills": [1, 2]}}),
        (lambda seed: noise(seed, 20), {"series": True, "warm_up": 3}),
        (
            lambda seed, system: noise(seed) * len(system),
            {"kind": "comparison", "systems": ["1st", "+2"], "common_random_numbers": True},
        ),
    ],
    ids=["a sweep", "series", "pairs"],
)
def test_a_record_reads_back_with_no_options(model, study, tmp_path):
    session = simstop.run(model, max_observations=12, progress=False, **study)
    session.save_csv(tmp_path / "record.csv")
    report, again = session.report(), analyze_files(tmp_path / "record.csv")
    first, second = report.systems or report.metrics, again.systems or again.metrics
    assert {name: (each.n, each.estimate) for name, each in second.items()} == {
        name: (each.n, pytest.approx(each.estimate)) for name, each in first.items()
    }
    assert {warning.code for warning in again.warnings} - {each.code for each in report.warnings} == set()


def test_a_record_of_unnumbered_series_is_cut_at_their_positions_and_ends_at_their_times():
    text = "replication,position,time,end_time,q\n,0,0,4,1\n,1,1,4,5\n,0,0,2,3\n"
    report = analyze_files(file_of(text), kind="replications", series=True, metrics={"q": {"time_weighted": True}})
    assert (report.metrics["q"].n, report.metrics["q"].estimate) == (2, 3.5)


def test_columns_can_be_read_whole(files):
    columns, warnings = read_columns(
        files("shop,wait\na,1.5\nb,9\n", "shop,wait\na,2.5\n"), "wait", labels="shop", where="wait<5"
    )
    assert (columns["wait"].tolist(), columns["shop"], len(set(columns["file"]))) == ([1.5, 2.5], ["a", "a"], 2)
    assert [warning.code for warning in warnings] == ["rows_left_out"]


def test_an_unknown_argument_is_refused():
    with pytest.raises(InvalidInput, match=r"colum: is not known here; did you mean 'column'"):
        analyze_files(file_of(SWEEP), kind="replications", colum="wait")


def test_a_column_chooses_among_the_metrics_of_a_record_whose_head_draws_no_warning():
    head = '# simstop 1\n# specification: {"kind": "replications", "metrics": {"wait": {}, "cost": {}}}\n'
    report = analyze_files(file_of(head + "wait,cost\n1,7\n2,9\n"), column="cost")
    assert {name: metric.estimate for name, metric in report.metrics.items()} == {"cost": 8}
    assert "rows_left_out" not in [warning.code for warning in report.warnings]
