"""The parts of the window, and where they lie."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.widgets import Button, Slider

from sweep.explorer.controls import Control
from sweep.explorer.scene import Scene
from sweep.plot import palette
from sweep.plot.wording import literal

# Places are shares of the window, and fixed: a layout engine would take longer than the sweep does.
_LEFT, _WIDTH, _TOP = 0.08, 0.56, 0.925
_SIDE_LEFT, _SIDE_WIDTH = 0.745, 0.225
_ROW = 0.04
_FOOT = 0.075


class Layout:
    """The picture's axes, the two beside them, the sliders and a line of text."""

    def __init__(self, figure: Figure, scene: Scene, has_strip: bool) -> None:
        self.figure = figure
        figure.set_layout_engine("none")
        movable = {name: control for name, control in scene.controls.items() if control.low < control.high}
        rows = ceil(len(movable) / 2)
        self._legend_foot = _FOOT + rows * _ROW
        bottom = self._legend_foot + 0.135
        strip = 0.2 * (_TOP - bottom) * has_strip
        self._boxes = [(_LEFT, bottom + strip, _WIDTH, _TOP - bottom - strip)]
        self.picture = [figure.add_axes(self._boxes[0])]
        if has_strip:
            self._boxes.append((_LEFT, bottom, _WIDTH, strip - 0.02))
            self.picture.append(figure.add_axes(self._boxes[1], sharex=self.picture[0]))
            self.picture[0].tick_params(labelbottom=False)
        height = (_TOP - bottom - 0.09) / 2
        self.side = [
            figure.add_axes((_SIDE_LEFT, low, _SIDE_WIDTH, height)) for low in (_TOP - height, bottom)
        ]
        self.clear_side("Click the picture to see\nwhat happens there.")
        self.sliders = {
            name: self._add_slider(place, scene.words.axis(name), control)
            for place, (name, control) in enumerate(movable.items())
        }
        self.status = figure.text(0.012, 0.03, "", verticalalignment="center", color="#444444")
        self.buttons: dict[str, Button] = {}
        self._own = list(figure.axes)

    def add_button(self, label: str, action: Callable[[], object]) -> None:
        """Add a button at the foot, to the left of the last."""
        ax = self.figure.add_axes((0.9 - 0.092 * len(self.buttons), 0.012, 0.085, 0.04))
        self.buttons[label] = Button(ax, label, color="#f0f0f0", hovercolor="#dddddd", useblit=False)
        self.buttons[label].on_clicked(lambda _: action())
        self._own.append(ax)

    def say(self, text: str) -> None:
        """Replace the line of text."""
        if (text := literal(text, 120)) != self.status.get_text():
            self.status.set_text(text)
            self.figure.canvas.draw_idle()

    @contextmanager
    def new_picture(self) -> Iterator[None]:
        """Empty the picture's axes for a plot. They stay the same objects, which the toolbar remembers."""
        for colour_bar in [ax for ax in self.figure.axes if ax not in self._own]:
            self.figure.delaxes(colour_bar)
        for ax, box in zip(self.picture, self._boxes, strict=True):
            for artist in [*ax.collections, *ax.images, *ax.lines, *ax.patches, *ax.texts]:
                if artist.axes:  # Contours take their labels with them.
                    artist.remove()
            ax.set_position(box)
            ax.set_title("")
            ax.legend_ = None
            ax.relim()
            ax.set_autoscale_on(True)
        yield
        self._move_legend(self.picture[0], _LEFT + _WIDTH / 2, columns=4, size=10)
        self.figure.canvas.draw_idle()

    @contextmanager
    def new_side(self) -> Iterator[None]:
        """Empty the axes beside the picture for two plots."""
        for ax in self.side:
            ax.clear()
            ax.set_axis_on()
        yield
        self.side[0].title.set_fontsize(10)
        self._move_legend(self.side[1], _SIDE_LEFT + _SIDE_WIDTH / 2 - 0.055, columns=3, size=9)
        self.figure.canvas.draw_idle()

    def clear_side(self, text: str) -> None:
        """Put some text in place of the plots beside the picture."""
        for ax in self.side:
            ax.clear()
            ax.set_axis_off()
        self.side[0].text(0.4, 0, literal(text, 40), horizontalalignment="center", color="#666666")
        self.figure.canvas.draw_idle()

    def _move_legend(self, ax: Axes, middle: float, columns: int, size: int) -> None:
        """Put a legend beneath the plots, where it hides nothing."""
        if legend := ax.get_legend():
            ax.legend(
                legend.legend_handles,
                [text.get_text() for text in legend.get_texts()],
                loc="center",
                bbox_to_anchor=(middle, self._legend_foot + 0.035),
                bbox_transform=self.figure.transFigure,
                ncols=columns,
                frameon=False,
                fontsize=size,
                columnspacing=1,
                labelspacing=0.2,
            )

    def _add_slider(self, place: int, label: str, control: Control) -> Slider:
        row, column = divmod(place, 2)
        ax = self.figure.add_axes((0.22 + 0.49 * column, self._legend_foot - (row + 1) * _ROW, 0.18, 0.028))
        return Slider(
            ax,
            literal(label, 38),
            min(control.low, control.start),
            max(control.high, control.start),
            valinit=control.start,
            valstep=1 if control.is_whole else None,
            valfmt="%.4g",
            initcolor=palette.INK,
            color=palette.BLUE,
        )
