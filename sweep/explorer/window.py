"""The live window: it notices what the user changed, and shows results as they arrive."""

import math
import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.errors import SweepError
from sweep.explorer import detail_view, export
from sweep.explorer.background import Background
from sweep.explorer.layout import WindowLayout
from sweep.explorer.refining import ViewResult, refinements
from sweep.explorer.scene import Limits, Scene, View
from sweep.plot import figures
from sweep.plot.core import palette
from sweep.plot.core.canvas import OnScreen

_TICK_MILLISECONDS = 15
# Wait this long for the first coarse picture of a new view, to avoid redrawing the old one.
_PREVIEW_SECONDS = 0.04
_CLICK_PIXELS = 4
_ZOOM_PER_NOTCH = 1.3
_HINT = "Scroll to zoom, or use the toolbar."


class Explorer:
    """A live figure, as `sweep.explore` returns it.

    Attributes
    ----------
    figure, ax
        The window's Matplotlib figure, and the axes of its picture.
    sliders
        Matplotlib's sliders, by name.
    point
        The run at the point last clicked, or None.
    """

    def __init__(self, scene: Scene, figure: Figure) -> None:
        self._scene = scene
        self._shown = ViewResult(scene.initial, scene.stored)
        self._layout = WindowLayout(figure, scene, "exponent" in scene.table(*self._shown))
        self.figure, self.ax, self.sliders = figure, self._layout.picture[0], self._layout.sliders
        self.point: xr.Dataset | None = None
        self._pictures: Background[ViewResult] = Background()
        self._details: Background[xr.Dataset] = Background()
        self._limits = dict(scene.initial.limits)
        self._seen: dict[str, Limits] = {}  # the axes' limits when last looked at
        self._view: View | None = None
        self._pressed: Any = None  # the event, while the button is down
        self._place: detail_view.Place | None = None
        self._marker: Any = None
        self._note = _HINT
        self._draw(self._shown)
        self._connect()

    @property
    def result(self) -> xr.Dataset:
        """The result that the picture shows."""
        return self._shown.result

    def wait(self) -> None:
        """Return once the view, and any clicked point, is computed in full and drawn."""
        self.update()
        while self._pictures.is_busy or self._details.is_busy:
            time.sleep(_TICK_MILLISECONDS / 1000)
            self.update()

    def keep(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write what the picture shows: its result to a .nc file, or a figure to .png, .pdf or .svg."""
        export.write(self._scene, self._shown, Path(path).expanduser(), overwrite)

    def update(self) -> None:
        """Start on whatever changed, and draw whatever is ready. The window's timer calls this."""
        view = self._wanted_view()
        if is_new := view != self._view:
            if self._view and self._place and view.values != self._view.values:
                self._start_detail(view, self._place)
            self._view, self._note = view, _HINT
            self._pictures.start(partial(refinements, self._scene, view))
        computed = self._pictures.take(_PREVIEW_SECONDS * is_new)
        self._show_picture(computed)
        if is_new or computed is not None:
            self._layout.repaint_picture()
        self._show_detail(self._details.take())
        is_busy = self._pictures.is_busy or self._details.is_busy
        self._layout.set_status("Computing…" if is_busy and self._note == _HINT else self._note)

    def _connect(self) -> None:
        canvas = self.figure.canvas
        self._layout.add_button("Keep figure", partial(self._keep_unnamed, "pdf"))
        self._layout.add_button("Keep result", partial(self._keep_unnamed, "nc"))
        self._layout.add_button("Reset", self._reset)
        canvas.mpl_connect("scroll_event", self._scroll)
        canvas.mpl_connect("button_press_event", self._press)
        canvas.mpl_connect("button_release_event", self._release)
        # Matplotlib holds methods weakly. This closure keeps the explorer alive as long as its figure.
        canvas.mpl_connect("close_event", lambda _: self._close())
        if canvas.toolbar:
            canvas.toolbar.push_current()  # Its Home button returns here, even after scrolling.
        self._timer = canvas.new_timer(interval=_TICK_MILLISECONDS)
        self._timer.add_callback(self.update)
        self._timer.start()

    def _current_limits(self) -> dict[str, Limits]:
        return {"x": self.ax.get_xlim(), "y": self.ax.get_ylim()}

    def _wanted_view(self) -> View:
        """Return the view that is wanted now. An axis that the user has moved is no longer autoscaled."""
        for axis, ends in self._current_limits().items():
            if ends != self._seen[axis]:
                self._seen[axis], self._limits[axis] = ends, (min(ends), max(ends))
        values = {name: float(slider.val) for name, slider in self.sliders.items()}
        pixels = {"x": round(self.ax.bbox.width), "y": round(self.ax.bbox.height)}
        return View(dict(self._limits), {**self._scene.initial.values, **values}, pixels)

    def _show_picture(self, computed: ViewResult | Exception | None) -> None:
        try:
            if isinstance(computed, Exception):
                raise computed
            if computed is not None:
                self._draw(computed)
                self._shown, self._note = computed, computed.result.attrs.get("warning", self._note)
        except Exception as error:  # One that escaped would stop the window's timer.
            self._note = f"This view cannot be shown. {error}"

    def _draw(self, computed: ViewResult) -> None:
        table = self._scene.table(*computed) | self._scene.overlays(computed.view)
        try:
            with self._layout.new_picture():
                figures.draw_in(OnScreen(self._layout.picture), table, computed.result)
        finally:
            # The user may have moved on since this view was asked for.
            self.ax.set(**{f"{axis}lim": ends for axis, ends in self._limits.items()})
            self._seen = self._current_limits()
            self._mark_place()

    def _mark_place(self) -> None:
        if self._marker is not None and self._marker.axes:
            self._marker.remove()
        picked = self._scene.picked
        if self._place is None or not picked:
            return
        x, y = self._place["x"], self._place["y"]
        line: palette.Style = {"color": palette.ORANGE, "linewidth": 1.2}
        if len(picked) == 2:
            self._marker = Line2D([x], [y], marker="o", markersize=7, **palette.OPEN_POINT)
        elif "x" in picked:
            self._marker = Line2D([x, x], [0, 1], transform=self.ax.get_xaxis_transform(), **line)
        else:
            self._marker = Line2D([0, 1], [y, y], transform=self.ax.get_yaxis_transform(), **line)
        self.ax.add_artist(self._marker)

    def _start_detail(self, view: View, place: detail_view.Place) -> None:
        self._details.start(partial(detail_view.runs, self._scene, view, place))

    def _show_detail(self, run: xr.Dataset | Exception | None) -> None:
        try:
            if isinstance(run, Exception):
                raise run
            if run is not None:
                self.point = run
                with self._layout.new_side():
                    detail_view.draw(self._scene, self._shown.view, run, *self._layout.side)
        except Exception as error:
            self._layout.clear_side(str(error))

    def _scroll(self, event: Any) -> None:
        if event.inaxes not in self._layout.picture:
            return
        box, pointer = self.ax.bbox.get_points(), np.array([event.x, event.y])
        corners = pointer + (box - pointer) * _ZOOM_PER_NOTCH**-event.step
        across, up = self.ax.transData.inverted().transform(corners).T
        for axis, ends in {"x": across, "y": up}.items():
            # Beyond this, neighbouring pixels would hold the same floating-point number.
            if (axis == "x" or event.inaxes is self.ax) and np.ptp(ends) > 1e-12 * np.abs(ends).max():
                self.ax.set(**{f"{axis}lim": tuple(ends)})

    def _press(self, event: Any) -> None:
        is_ours = event.inaxes in self._layout.picture and event.button == 1
        self._pressed = event if is_ours else None

    def _release(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if not pressed:
            return
        # Only the toolbar's tools drag. A notebook that scrolls to the figure as it is pressed may seem to.
        has_tool = self.figure.canvas.widgetlock.locked()
        if not has_tool or math.dist((pressed.x, pressed.y), (event.x, event.y)) <= _CLICK_PIXELS:
            self._place = {"x": float(pressed.xdata), "y": float(pressed.ydata)}
            self._start_detail(self._wanted_view(), self._place)
            self._mark_place()
            self._layout.repaint_picture()

    def _reset(self) -> None:
        for slider in self.sliders.values():
            slider.reset()
        self._limits = dict(self._scene.initial.limits)
        self._pictures.stop()
        self._show_picture(ViewResult(self._scene.initial, self._scene.stored))
        self._view = self._view and replace(self._view, pixels={})  # so that `update` sees a new view

    def _keep_unnamed(self, ending: str) -> None:
        path = export.unused_path(ending)
        try:
            self.keep(path)
            self._note = f"Wrote {path.resolve()}"
        except SweepError as error:
            self._note = str(error)

    def _close(self) -> None:
        self._timer.stop()
        self._pictures.stop()
        self._details.stop()
