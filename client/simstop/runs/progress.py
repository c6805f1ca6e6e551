"""Shows how a study is getting on, in a terminal or a notebook."""

import html
import shutil
import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from simstop.connection import log
from simstop.results import Result

_WIDTH = 20
_NEEDS_THE_USER = ("no_variation", "suspect_data", "not_stationary", "warming_up")
_PATIENCE_SECONDS = 10


class Progress:
    def __init__(self, wanted: bool | Callable[[Result], object] | None, budget: int | None) -> None:
        """None shows a bar where someone is watching."""
        self._budget, self._started = budget, time.monotonic()
        self._callback = wanted if callable(wanted) else None
        self._in_notebook = hasattr(_ipython(), "kernel")
        watched = self._in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        self._shown = wanted is True or (wanted is None and watched)
        self._display: Any = None
        self._told: set[str] = set()

    def __call__(self, response: Result) -> None:
        if self._callback is not None:
            self._callback(response)
        if self._shown:
            self._draw(response)
        held_up = (
            response.reason in _NEEDS_THE_USER
            and not response.more_needed
            and time.monotonic() - self._started > _PATIENCE_SECONDS
        )
        if held_up and self._budget is None and response.reason not in self._told:
            self._told.add(response.reason)
            log.warning("\nsimstop: this may not end by itself (Ctrl-C gives the study so far): %s", response.detail)

    def end_line(self) -> None:
        if self._shown and not self._in_notebook:
            print(file=sys.stderr)

    def _draw(self, response: Result) -> None:
        done, stopped = response.observations, response.decision == "stop"
        expected = done if stopped else expected_total(response, self._budget)
        share = min(done / expected, 1) if expected else 0
        seconds = time.monotonic() - self._started
        of = "" if stopped or not expected else f" of about {expected:,}"
        text = f"{done:,}{of} observations, {seconds:.0f} s: {response.detail}"
        if self._in_notebook:
            bar = {"text/html": f'<progress value="{share:.3f}"></progress> {html.escape(text)}', "text/plain": text}
            if self._display is None:
                self._display = import_module("IPython.display").display(bar, raw=True, display_id=True)
            else:
                self._display.update(bar, raw=True)
        else:
            columns = shutil.get_terminal_size().columns - 1
            line = f"[{'#' * int(share * _WIDTH):-<{_WIDTH}}] {text}"
            print(f"\r{line[:columns]:<{columns}}", end="", file=sys.stderr, flush=True)


def expected_total(response: Result, budget: int | None) -> int | None:
    """The observations at the stop, if there is a forecast or a budget to tell by."""
    forecast = None if response.more_needed is None else response.observations + response.more_needed
    return min(filter(None, (forecast, budget)), default=None)


def _ipython() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
