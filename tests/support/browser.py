"""Headless Chromium, and what a reader sees in it."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

BAND = "Estimate as observations came in"
# Left to itself, Chromium calls home at every start.
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
_COLUMNS_IN_COLOUR = """(plot, colour) => {
    const canvas = plot.querySelector("canvas");
    const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const wanted = getComputedStyle(plot).getPropertyValue(colour).match(/\\w\\w/g).map((hex) => parseInt(hex, 16));
    const columns = Array(width).fill(0);
    for (let i = 0; i < data.length; i += 4) {
        const same = data[i + 3] > 150 && wanted.every((level, k) => Math.abs(data[i + k] - level) < 24);
        if (same) columns[(i / 4) % width] += 1 / height;
    }
    return columns;
}"""

expect.set_options(timeout=30_000)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "this needs chromium on PATH"
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=_FLAGS) as browser:
        yield browser


def rows_of(page, table):
    """Each row of the table with this label, as a dict by heading."""
    found = page.get_by_role("table", name=table)
    found.wait_for()
    headings, *rows = found.evaluate("table => [...table.rows].map(row => [...row.cells].map(c => c.textContent))")
    return [dict(zip(headings, row, strict=True)) for row in rows]


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def chart(page, title):
    return page.get_by_role("group", name=title)


def reading(plot, *keys):
    """What a chart says after these keys."""
    for key in keys:
        plot.press(key)
    return plot.locator(".readout").inner_text()


def labels_after(plot, action):
    """The texts that a chart draws on its canvas in answer to `action()`."""
    texts = plot.evaluate_handle("""plot => {
        const context = plot.querySelector("canvas").getContext("2d"), draw = context.fillText, texts = [];
        context.fillText = (text, ...place) => texts.push(text) && draw.call(context, text, ...place);
        return texts;
    }""")
    action()
    return texts.json_value()


def painted(plot, colour):
    """For each column of a chart's pixels, the share that has this colour of the style sheet."""
    return plot.evaluate(_COLUMNS_IN_COLOUR, f"--{colour}")
