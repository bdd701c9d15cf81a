"""How soon the explorer shows a new view of the logistic map's diagram."""

import time
from functools import partial

import numpy as np
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import sweep
from benchmarks import report
from benchmarks.harness import Effort
from sweep.explorer.window import Explorer

_TARGET_SECONDS = 0.2


class _Window(FigureCanvasAgg):
    """Draws once for any number of requests, as a window does."""

    is_due = False

    def draw_idle(self) -> None:
        self.is_due = True

    def flush_events(self) -> None:
        if self.is_due:
            self.is_due = False
            self.draw()


def main(effort: Effort) -> None:
    """Print the time from a turn of the mouse wheel to the first new picture drawn, and to the last."""
    record = {"x": "orbit(x, 1000)", "exponent": "lyapunov()"}
    over = {"r": np.linspace(2.4, 4, 401)}
    result = sweep.run("logistic_map", over, record=record, until=30_000, discard=20_000, progress=False)
    window = _Window(Figure(figsize=(12.8, 7.4), dpi=100))
    view = sweep.explore(result, plot={"kind": "bifurcation", "exponent": "exponent"}, figure=window.figure)
    send = partial(_send, view)
    rows = []
    for name in ("alone", "beside a clicked point"):
        if rows:
            send("button_press_event", button=1)
            send("button_release_event", button=1)
        view.wait()
        window.draw()
        first, last = np.median([_zoom(view, (-1) ** turn) for turn in range(2 * effort.repeats)], axis=0)
        rows.append([name, *map(report.duration, (first, last)), report.under(first, _TARGET_SECONDS, "s")])
    report.table(["Diagram", "First picture (median)", "Finest", "Target"], rows)


def _send(view: Explorer, name: str, **more: int) -> None:
    canvas = view.figure.canvas
    x, y = view.ax.transData.transform((3.84, 0.5))
    canvas.callbacks.process(name, MouseEvent(name, canvas, x, y, **more))  # type: ignore[arg-type]


def _zoom(view: Explorer, step: int) -> tuple[float, float]:
    old, start = view.result, time.process_time()
    _send(view, "scroll_event", step=step)
    while view.result is old:
        view.figure.canvas.flush_events()
        time.sleep(0.015)
        view.update()
    view.figure.canvas.flush_events()
    first = time.process_time() - start
    view.wait()
    view.figure.canvas.flush_events()
    return first, time.process_time() - start
