"""Showing on standard error how far a sweep has come and how long it has left."""

import sys
import threading
import time
from collections import deque

from sweep.storage.humanise import time_text

_QUIET_SECONDS = 0.5  # Unless asked for, nothing is shown of a sweep that is over by then.
_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 10.0


class Progress:
    """Counts finished points, which any thread may add. A thread of its own draws them."""

    def __init__(self, total: int, show: bool | None, done: int = 0) -> None:
        self._total, self._done, self._show = total, done, show
        self._started = time.monotonic()
        # The pace is taken from recent chunks, which leaves out compiling and follows a changing cluster.
        self._recent: deque[tuple[float, int]] = deque(maxlen=1000)
        self._counting, self._over = threading.Lock(), threading.Event()
        self._drawer = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> "Progress":
        if self._show or (self._show is None and (_in_notebook() or _on_terminal())):
            self._drawer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        if self._drawer.is_alive():
            self._drawer.join()

    def advance(self, points: int) -> None:
        with self._counting:
            self._done += points
            self._recent.append((time.monotonic(), self._done))

    def __str__(self) -> str:
        elapsed = time_text(time.monotonic() - self._started)
        with self._counting:
            points = f"{self._total:,} point{'s' * (self._total != 1)}"
            text = f"{100 * self._done // self._total:3}% of {points} in {elapsed}"
            if len(self._recent) < 2 or self._done == self._total:
                return text
            (then, before), (now, after) = self._recent[0], self._recent[-1]
        return f"{text}, {time_text((self._total - after) * (now - then) / (after - before))} left"

    def _draw(self) -> None:
        if not self._show and self._over.wait(_QUIET_SECONDS):
            return
        if _in_notebook():
            # Rich's live display would need ipywidgets; a line that rewrites itself needs nothing.
            # It returns to its start, so that another message replaces it and is not appended to it.
            self._write_lines(_REDRAW_SECONDS, "\r{:<66}\r")
            print(file=sys.stderr)
        elif _on_terminal():
            self._draw_bar()
        else:
            self._write_lines(_LOG_SECONDS, "{}\n")

    def _write_lines(self, interval: float, form: str) -> None:
        is_over = False
        while not is_over:
            is_over = self._over.wait(interval)
            print(form.format(str(self)), end="", file=sys.stderr, flush=True)

    def _draw_bar(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn
        from rich.progress import Progress as Display

        options = {"auto_refresh": False, "transient": True, "redirect_stdout": False}
        with Display(BarColumn(30), "{task.description}", console=Console(stderr=True), **options) as bar:  # type: ignore[arg-type]
            task = bar.add_task(str(self), total=self._total, completed=self._done)
            while not self._over.wait(_REDRAW_SECONDS):
                bar.update(task, description=str(self), completed=self._done, refresh=True)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
