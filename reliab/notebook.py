"""A study's progress in a notebook, which needs no widgets."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from reliab.studies import Watch

_SECONDS = 0.3  # between updates, and before the first


@contextmanager
def progress(title: str, runs: int) -> Iterator[Watch]:
    """A function to call with the runs done and the calls made. Outside a notebook it shows nothing."""
    ipython: Any = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    handle: Any = None
    due = time.monotonic() + _SECONDS

    def watch(done: int, calls: int) -> None:
        nonlocal handle, due
        completes_the_bar = handle and done == runs
        if in_notebook and (time.monotonic() > due or completes_the_bar):
            text = f"{title}: {done}/{runs} runs, {calls:,} calls"
            shown = {
                "text/plain": text,
                "text/html": f'<progress value="{done}" max="{runs}"></progress> {html.escape(text)}',
            }
            if handle:
                handle.update(shown, raw=True)
            else:
                handle = ipython.display.display(shown, raw=True, display_id=True)
            due = time.monotonic() + _SECONDS

    yield watch
