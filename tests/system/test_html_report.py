"""`simstop analyze --html`: the file opened in Chromium, with no server."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from simstop_cli import app
from tests.support.browser import BAND, chart, number, painted, reading, rows_of


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False)


def write_table(path, columns):
    rows = zip(*columns.values(), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]), encoding="utf-8")
    return path


@pytest.fixture
def opened(page, tmp_path):
    """Opens the report on a table and gives it as data, having checked that `--html` changes no result."""

    def open_report(columns, *flags, name="output.csv"):
        file, html = write_table(tmp_path / name, columns), tmp_path / "report.html"
        plain, charted = analyze(file, "--json", *flags), analyze(file, "--json", "--html", html, *flags)
        assert plain.exit_code in (0, 3), plain.output
        assert (charted.exit_code, charted.stdout) == (plain.exit_code, plain.stdout)
        page.goto(html.as_uri())
        return json.loads(plain.stdout)

    return open_report


def test_a_series_is_charted_from_the_one_file(page, opened, rng):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    waits = rng.normal(5, 1, 20_000) + 20 * np.exp(-np.arange(20_000) / 50)
    report = opened({"wait": waits}, "--kind", "steady_state", "--column", "wait", "--warm-up", "mser5")
    metric = report["metrics"]["wait"]
    expect(page.locator(".decision")).to_contain_text(report["detail"])
    (row,) = rows_of(page, "Metrics")
    assert number(row["Estimate"]) == pytest.approx(metric["estimate"], abs=0.001)
    assert reading(chart(page, BAND), "End") == f"20,000 observations: {row['Estimate']} ({row['Interval']})"
    series = chart(page, f"The series. Warm-up ends at {metric['warm_up']:,}")
    line = painted(series, "text")
    assert np.argmax(line) / len(line) == pytest.approx(0.04 + (metric["warm_up"] / 20_000) ** 0.5, abs=0.03)
    assert "square-root scale" in reading(series)
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_history_shows_an_early_precision_that_the_result_does_not_keep(page, opened, rng):
    costs = np.concatenate([rng.normal(10, 0.1, 1000), rng.normal(10, 100, 1000)])
    report = opened({"cost": costs}, "--kind", "replications", "--column", "cost", "--relative", 0.01)
    assert report["reason"] == "precision_not_reached"
    curve = json.loads(page.locator("#data").text_content())["history"]["metrics"]["cost"]
    assert 50 < len(curve["observations"]) <= 200
    assert curve["estimate"] == pytest.approx([costs[:n].mean() for n in curve["observations"]])
    assert min(high - low for low, high in zip(curve["low"], curve["high"], strict=True) if low) < 0.2
    expect(page.locator(".decision h2")).to_contain_text("Not precise yet")


def test_systems_that_the_file_lists_one_after_another_are_charted_in_turns(page, opened, rng):
    columns = {"design": ["old"] * 500 + ["new"] * 500, "wait": rng.normal([9] * 500 + [7] * 500, 1)}
    report = opened(columns, "--kind", "comparison", "--column", "wait", "--system-column", "design")
    expect(page.locator(".conclusion")).to_have_text(report["differences"][0]["conclusion"])
    assert number(reading(chart(page, BAND), "Home").split()[0]) < 100


def test_time_weighted_replications_are_charted(page, opened, rng):
    columns = {"run": np.repeat(range(3), 20), "time": np.tile(range(20), 3), "queue": rng.poisson(3, 60)}
    flags = ["--column", "queue", "--replication-column", "run", "--time-column", "time", "--end-time", 20]
    opened(columns, "--kind", "replications", *flags)
    assert rows_of(page, "Metrics")[0]["Statistic"] == "time average"
    first_run = np.mean(columns["queue"][:20])
    assert reading(chart(page, BAND), "Home") == f"1 observation: {first_run:g} (no interval)"


def test_names_stay_text(page, opened):
    column, name = "</script><!--<script><img src=x> $title é", "<b>&amp;<img src=x>.csv"
    opened({column: [1, 2, 4]}, "--kind", "replications", "--column", 1, name=name)
    assert rows_of(page, "Metrics")[0]["Metric"] == column
    expect(page.locator("h1")).to_have_text(name)
    expect(page).to_have_title(f"{name} · simstop")
    expect(page.locator("main img")).to_have_count(0)


@pytest.mark.parametrize(("target", "why"), [("output.csv", "overwritten"), ("absent/report.html", "folder")])
def test_a_wrong_path_is_refused_and_the_data_are_kept(tmp_path, target, why):
    file = write_table(tmp_path / "output.csv", {"wait": [1, 2, 4]})
    result = analyze(file, "--kind", "replications", "--html", tmp_path / target)
    assert (result.exit_code, file.read_text()) == (1, "wait\n1\n2\n4")
    assert why in result.stderr
