"""The dashboard in Chromium, on a real server."""

import itertools
import json
from urllib.parse import quote, urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import BAND, chart, labels_after, number, painted, reading, rows_of
from tests.support.server import Server, eventually


@pytest.fixture
def session(api, server, page, name):
    return Session(api, server, page, name)


class Session:
    def __init__(self, api, server, page, name):
        self.api, self.page, self.name = api, page, name
        self.path = f"/v1/sessions/{quote(name, safe='')}"
        self.url = f"{server.url}/#{urlencode({'session': name})}"

    def open(self, kind="replications", **spec):
        self.api.put(self.path, json={"kind": kind, **spec}).raise_for_status()

    def post(self, values, **batch):
        values = values.tolist() if isinstance(values, np.ndarray) else values
        return self.api.post(f"{self.path}/observations", json={"values": values, **batch}).raise_for_status().json()

    def show(self):
        self.page.goto(self.url)
        expect(self.page.locator("h1")).to_have_text(self.name)


def test_a_session_is_followed_from_no_data_to_its_stop_and_its_deletion(page, session, rng):
    session.open(precision={"relative": 0.02})
    session.show()
    expect(page.get_by_text("There is no estimate yet.")).to_be_visible()
    assert rows_of(page, "Metrics")[0]["Estimate"] == "\N{EN DASH}"

    page.get_by_text("Specification").click()
    report = session.post(rng.normal(10, 2, 100))
    expect(page.locator(".decision")).to_contain_text(report["detail"])
    expect(page.locator(".decision h2")).to_contain_text("Continue Not precise yet")
    progress = page.get_by_role("progressbar").evaluate("bar => bar.value")
    assert progress == pytest.approx(100 / (100 + report["more_needed"]))

    stop = session.post(rng.normal(10, 2, 900))["at_stop"]
    session.post(rng.normal(10, 2, 9000))
    expect(page.locator(".decision")).to_contain_text("9,000 observations after the stop")
    expect(page.locator(".decision h2")).to_contain_text("Stop Precise")
    expect(page.get_by_text("Specification")).to_be_focused()
    expect(page.locator("pre")).to_be_visible()
    plot = chart(page, f"{BAND}. Stop at 1,000")
    line = painted(plot, "text")
    assert np.argmax(line) / len(line) == pytest.approx(0.5, abs=0.03)  # Halfway from 100 to 10,000, in logarithms.
    assert reading(plot, "End", "ArrowLeft").startswith(
        f"1,000 observations: {stop['metrics']['value']['estimate']:.2f} ("
    )

    session.api.delete(session.path)
    expect(page.get_by_text("There is no such session.")).to_be_visible()


@pytest.mark.parametrize(
    ("centre", "unit", "estimate", "interval"),
    [
        (10, 1, "10.00", "9.58 to 10.42"),
        (-123_456_789, 1e4, "-123,456,800", "-123,461,000 to -123,452,600"),
        (1e12, 0.024, "1,000,000,000,000.000", "999,999,999,999.990 to 1,000,000,000,000.010"),
        (3e-200, 1e-200, "3.00e-200", "2.58e-200 to 3.42e-200"),
        (3e200, 1e200, "3.00e200", "2.58e200 to 3.42e200"),
    ],
)
def test_numbers_show_the_digits_that_their_interval_supports(page, session, centre, unit, estimate, interval):
    # The standard error is unit / sqrt(24), and Student's quantile 2.064: a half-width of 0.4213 units.
    session.open(method="t")
    session.post([centre - unit, centre + unit])
    session.post([centre] + [centre - unit * (23 / 22) ** 0.5, centre + unit * (23 / 22) ** 0.5] * 11)
    session.show()
    (row,) = rows_of(page, "Metrics")
    assert [row[key].replace("\N{MINUS SIGN}", "-") for key in ("Estimate", "Interval")] == [estimate, interval]
    # The first interval is 30 times as wide as the last, which must still take a good part of the height.
    assert max(painted(chart(page, BAND), "accent")) > 0.1


def test_constant_output_shows_no_interval(page, session):
    session.open(precision={"relative": 0.05})
    session.post([0.04] * 50)
    session.show()
    expect(page.locator(".decision h2")).to_contain_text("No variation")
    assert reading(chart(page, BAND), "End") == "50 observations: 0.04 (no interval)"


def test_the_series_is_shown_with_its_warm_up_in_light_and_dark(page, session, rng):
    session.open("steady_state", warm_up=1024)
    session.post(rng.normal(5, 1, 4096) + 20 * np.exp(-np.arange(4096) / 100), stream="node-1")
    session.show()
    plot = chart(page, "The series of stream node-1. Warm-up ends at 1,024")
    line = painted(plot, "text")
    assert np.argmax(line) / len(line) == pytest.approx(0.28, abs=0.04)  # A quarter of the way, after the axis.
    page.emulate_media(color_scheme="dark")
    eventually(lambda: max(painted(plot, "text")) > 0.8)


def test_phases_have_their_intervals(page, session, rng):
    session.open("cyclic", period=6)
    report = session.post(rng.normal(np.tile(np.arange(6), 500), 1))
    session.show()
    page.get_by_text("Phases as a table").click()
    phases = report["metrics"]["value"]["phases"]
    rows = rows_of(page, "Phases")
    assert [number(row["Estimate"]) for row in rows] == pytest.approx([each["estimate"] for each in phases], abs=0.01)
    last = rows[-1]
    assert reading(chart(page, "Intervals by phase"), "End") == f"Phase 5: {last['Estimate']} ({last['Interval']})"


def test_one_of_a_hundred_metrics_is_chosen_by_keyboard_on_a_narrow_screen(page, session, rng):
    names = [f"station {index}" for index in range(100)]
    session.open(precision={"relative": 0.05}, metrics={name: {} for name in names})
    report = session.post({name: rng.normal(index % 2, 1, 50).tolist() for index, name in enumerate(names)})
    page.set_viewport_size({"width": 360, "height": 640})
    session.show()
    assert [row["Metric"] for row in rows_of(page, "Metrics")] == names
    expect(page.locator(".warnings li")).to_have_count(len(report["warnings"]))
    expect(page.locator(".chosen-name")).to_have_text(report["limiting_metric"])

    page.get_by_role("radio", checked=True).press("ArrowDown")
    following = names.index(report["limiting_metric"]) + 1
    expect(page.locator(".chosen-name")).to_have_text(names[following])
    page.keyboard.press("Tab")
    expect(chart(page, BAND)).to_be_focused()
    assert rows_of(page, "Metrics")[following]["Interval"] in reading(chart(page, BAND), "End")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_systems_stand_side_by_side_with_the_differences_of_each_metric(page, session, rng):
    means = {"10": (9, 100), "2": (7, 300), "other": (7, 200)}  # A script's objects would put "2" first.
    session.open("comparison", systems=list(means), metrics={"wait": {}, "cost": {}}, indifference=1)
    session.show()
    assert rows_of(page, "Differences")[0]["Difference"] == "10 \N{MINUS SIGN} 2"
    for system, (wait, cost) in means.items():
        values = {"wait": rng.normal(wait, 1, 400).tolist(), "cost": rng.normal(cost, 1, 400).tolist()}
        report = session.post(values, system=system)
    page.reload()
    assert [row["System"] for row in rows_of(page, "Systems")] == list(means)
    assert [row["First is"] for row in rows_of(page, "Differences")] == ["higher", "higher", "undecided"]
    expect(page.locator(".conclusion")).to_have_text(report["differences"][0]["conclusion"])
    assert rows_of(page, "Differences")[0]["Interval"] in reading(chart(page, BAND), "End")

    labels = labels_after(chart(page, BAND), lambda: page.get_by_label("Metric").select_option("cost"))
    assert "\N{MINUS SIGN}200.0" in labels
    assert [round(number(row["Estimate"])) for row in rows_of(page, "Differences")] == [-200, -100, 100]
    assert rows_of(page, "Differences")[0]["Interval"] in reading(chart(page, BAND), "End")
    first, second, third = (dot.bounding_box()["x"] for dot in page.get_by_label("Systems").locator(".dot").all())
    assert (third - first) / (second - first) == pytest.approx(0.5, abs=0.01)


def test_the_selected_of_a_hundred_systems_comes_first(page, session, rng):
    systems = [f"policy {index}" for index in range(100)]
    session.open("comparison", systems=systems, goal="select", best="max", indifference=0.5)
    for index, system in enumerate(systems):
        session.post(rng.normal(-abs(index - 60), 0.1, 200), system=system)
    session.show()
    expect(page.locator(".decision h2")).to_contain_text("Selected: policy 60")
    best, *others = rows_of(page, "Systems")
    assert best["System"] == "policy 60"
    assert ["Out after" in row["Status"] for row in others] == [True] * 99


def hospital(session, rng, **spec):
    """Six scenarios on sixteen measures, of which the tenth is the noisiest."""
    names = [f"measure {index}" for index in range(16)]
    metrics = {name: {} for name in names} | {names[0]: {"limit": {"at_most": 250, "tolerance": 5}}}
    factors = {"nurses": [2, 3], "beds": [10, 12, 14]}
    session.open(factors=factors, metrics=metrics, precision={"relative": 0.05}, **spec)
    for nurses, beds in itertools.product(*factors.values()):
        values = {name: rng.normal(100 * nurses, 30 if name == names[9] else 5, 300).tolist() for name in names}
        report = session.post(values, system=f"nurses={nurses},beds={beds}")
    return report


def test_a_sweep_shows_every_cell_and_opens_on_the_hardest_metric(page, session, rng):
    report = hospital(session, rng)
    session.show()
    rows = rows_of(page, "Scenarios")
    assert [list(row) for row in rows] == [["Metric", *report["systems"]]] * 16
    assert ["Within" in rows[0]["nurses=2,beds=10"], "Outside" in rows[0]["nurses=3,beds=10"]] == [True, True]
    expect(page.get_by_label("Metric")).to_have_value("measure 9")
    assert {row["Status"].strip("✓") for row in rows_of(page, "Systems")} == {"Stopped"}
    for width in (1200, 375):
        page.set_viewport_size({"width": width, "height": 700})
        hidden = "all => all.map(box => [box.scrollWidth - box.clientWidth, box.scrollHeight - box.clientHeight])"
        assert page.locator(".table").evaluate_all(hidden) == [[0, 0]] * 2


@pytest.mark.parametrize("given", [{"factors": {"triage": [False, True]}}, {"systems": {"a": {"triage": False}}}])
def test_the_specification_leaves_out_what_is_off_but_no_value_of_the_users(page, session, given):
    session.open(**given)
    session.show()
    shown = json.loads(page.locator("pre").text_content())
    assert shown.items() >= given.items()
    assert "antithetic" not in shown


def test_nothing_is_running_once_the_budget_is_spent(page, session, rng):
    session.open(systems=["a", "b"], goal="select", best="min", indifference=0.01, max_observations=40)
    for system in "ab":
        session.post(rng.normal(size=20), system=system)
    session.show()
    assert [row["Status"].strip("!") for row in rows_of(page, "Systems")] == ["Not ruled out"] * 2


def test_a_profile_is_drawn_and_the_record_is_downloaded(page, session, rng):
    session.open(series=True, metrics={"queue": {"profile": {"width": 2}}}, keep_observations=True)
    for index in range(5):
        report = session.post(rng.normal(np.arange(10.0)), replication=index)
    session.show()
    last = report["metrics"]["queue"]["profile"][-1]
    said = reading(chart(page, "Profile across replications"), "End")
    assert number_after("From 8: ", said) == pytest.approx(last["estimate"], abs=0.05)
    for label, route in {"Results as CSV": "record", "HTML report": "report.html"}.items():
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        assert download.value.path().read_bytes() == session.api.get(f"{session.path}/{route}").content


def number_after(prefix, text):
    return number(text.removeprefix(prefix).split()[0])


def test_names_stay_text(api, server, page):
    markup = "<img src=x onerror=\"document.title='run'\"> & #a=b?%20 'é'"
    session = Session(api, server, page, markup)
    session.open("steady_state", metrics={markup: {}, "constructor": {}, "__proto__": {}}, precision={"relative": 0.1})
    session.show()
    page.get_by_role("radio", name="constructor").check()
    session.post({name: [-1, 2, 1, -2] * 100 for name in (markup, "constructor", "__proto__")}, stream=markup)
    page.get_by_role("link", name="Sessions").click()
    page.get_by_role("link", name=markup).click()
    assert [row["Metric"] for row in rows_of(page, "Metrics")] == [markup, "constructor", "__proto__"]
    expect(page.get_by_role("heading", name=f"The series of stream {markup}")).to_be_visible()
    expect(page).to_have_title(f"{markup} · simstop")
    expect(page.locator("main img")).to_have_count(0)


def test_a_long_list_is_paged_and_searched(api, server, page):
    for index in range(60):
        api.put(f"/v1/sessions/sweep-{index}", json={"kind": "replications"})
    page.goto(server.url)
    assert [row["Session"] for row in rows_of(page, "Sessions")] == [f"sweep-{index}" for index in range(59, 9, -1)]
    page.get_by_role("link", name="Older").click()
    expect(page.locator("tbody th").first).to_have_text("sweep-9")
    page.get_by_role("searchbox").fill("SWEEP-42")
    page.keyboard.press("Enter")
    expect(page.locator("tbody th")).to_have_text(["sweep-42"])


def test_a_token_is_asked_for_and_an_outage_is_outlasted(page, sqlite_url):
    with Server(
        sqlite_url, env={"SIMSTOP_TOKEN": "for-writing-only-0", "SIMSTOP_READ_TOKEN": "for-reading-only-0"}
    ) as server:
        page.goto(server.url)
        for token, outcome in [("wrong ✓", "The server refused that token"), ("for-reading-only-0", "No sessions yet")]:
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(outcome)).to_be_visible()
        expect(page.locator("pre")).to_contain_text(f"-X PUT {server.url}/v1/sessions/first")

        server.kill()
        expect(page.locator("#outage")).to_contain_text("The server does not answer. What you see is from")
        with server.start().client(headers={"Authorization": "Bearer for-writing-only-0"}) as writer:
            writer.put("/v1/sessions/later", json={"kind": "replications"})
        expect(page.get_by_role("link", name="later")).to_be_visible()
        expect(page.locator("#outage")).to_be_empty()

        page.reload()
        page.get_by_role("button", name="Forget token").click()
        expect(page.get_by_label("Token")).to_be_focused()
        expect(page.get_by_text("later")).to_have_count(0)


def test_the_browser_is_told_to_run_only_the_packages_scripts(api):
    for path in ("/", "/dashboard/index.html"):
        policy = api.get(path).headers["Content-Security-Policy"].split("; ")
        assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)


def test_the_api_reference_works_offline_and_runs_its_example(server, page):
    page.goto(f"{server.url}/docs")
    page.locator('[data-path="/v1/analyses/estimate"]').click()
    page.get_by_role("button", name="Execute").click()
    answer = page.locator(".live-responses-table .response")
    expect(answer.locator(".response-col_status")).to_have_text("200")
    expect(answer).to_contain_text('"half_width"')
