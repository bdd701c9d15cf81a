"""The parts of the window, and where they lie."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil
from textwrap import shorten

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox
from matplotlib.widgets import Button, Slider

from sweep.explorer.controls import Control
from sweep.explorer.scene import Scene
from sweep.plot.core import palette
from sweep.plot.core.labels import Labels, literal

# Positions are fixed fractions of the window: a layout engine would take longer than the sweep does.
_LEFT, _WIDTH, _TOP = 0.085, 0.56, 0.925
_SIDE_LEFT, _SIDE_WIDTH = 0.745, 0.225
_DIVIDE = 0.665  # between the picture with its colour bar, and the labels of the axes beside it
_ROW = 0.04
_FOOT = 0.075


class WindowLayout:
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
            name: self._add_slider(place, scene.labels, name, control)
            for place, (name, control) in enumerate(movable.items())
        }
        self.status = figure.text(0.012, 0.03, "", verticalalignment="center", color="#444444")
        self.buttons: dict[str, Button] = {}
        self._own = list(figure.axes)
        self._is_shown = False
        figure.canvas.mpl_connect("draw_event", lambda _: setattr(self, "_is_shown", True))

    def add_button(self, label: str, action: Callable[[], object]) -> None:
        """Add a button at the foot, to the left of the last."""
        ax = self.figure.add_axes((0.9 - 0.092 * len(self.buttons), 0.012, 0.085, 0.04))
        self.buttons[label] = Button(ax, label, color="#f0f0f0", hovercolor="#dddddd", useblit=False)
        self.buttons[label].on_clicked(lambda _: action())
        self._own.append(ax)

    def set_status(self, text: str) -> None:
        """Replace the line of text."""
        if (text := literal(shorten(text, 300), 110)) != self.status.get_text():
            self.status.set_text(text)
            self._repaint(Bbox.from_extents(0, 0, 0.71, _FOOT), [self.status])

    @contextmanager
    def new_picture(self) -> Iterator[None]:
        """Empty the picture's axes for a plot. They stay the same objects, which the toolbar remembers."""
        for colour_bar in self._colour_bars():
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
        self._move_legend(self.picture[0], _LEFT + _WIDTH / 2, columns=3, size=10)

    def repaint_picture(self) -> None:
        """Show the picture as it now is."""
        self._repaint(
            Bbox.from_extents(0, self._legend_foot, _DIVIDE, 1), [*self.picture, *self._colour_bars()]
        )

    @contextmanager
    def new_side(self) -> Iterator[None]:
        """Empty the axes beside the picture for two plots."""
        for ax in self.side:
            ax.clear()
            ax.set_axis_on()
        yield
        self.side[0].title.set_fontsize(10)
        self._move_legend(self.side[1], _SIDE_LEFT + _SIDE_WIDTH / 2 - 0.025, columns=3, size=8)
        self.figure.canvas.draw_idle()

    def clear_side(self, text: str) -> None:
        """Put some text in place of the plots beside the picture."""
        for ax in self.side:
            ax.clear()
            ax.set_axis_off()
        self.side[0].text(0.4, 0, literal(text, 40), horizontalalignment="center", color="#666666")
        self.figure.canvas.draw_idle()

    def _colour_bars(self) -> list[Axes]:
        return [ax for ax in self.figure.axes if ax not in self._own]

    def _repaint(self, box: Bbox, artists: list[Artist]) -> None:
        """Draw one part of the window alone where that can be done, which takes half as long."""
        figure = self.figure
        if not (self._is_shown and figure.canvas.supports_blit):
            figure.canvas.draw_idle()
            return
        blank = Rectangle(
            (box.x0, box.y0), box.width, box.height, facecolor=figure.get_facecolor(), linewidth=0
        )
        blank.set_transform(figure.transFigure)
        for artist in [blank, *artists]:
            figure.draw_artist(artist)
        figure.canvas.blit(box.transformed(figure.transFigure))

    def _move_legend(self, ax: Axes, middle: float, columns: int, size: int) -> None:
        """Put a legend beneath the plots, where it hides nothing."""
        if legend := ax.get_legend():
            ax.legend(
                list(filter(None, legend.legend_handles)),
                [text.get_text() for text in legend.get_texts()],
                loc="center",
                bbox_to_anchor=(middle, self._legend_foot + 0.035),
                bbox_transform=self.figure.transFigure,
                ncols=columns,
                frameon=False,
                fontsize=size,
                columnspacing=0.8,
                handlelength=1.5,
                handletextpad=0.4,
                labelspacing=0.2,
            )

    def _add_slider(self, place: int, labels: Labels, name: str, control: Control) -> Slider:
        row, column = divmod(place, 2)
        ax = self.figure.add_axes((0.22 + 0.49 * column, self._legend_foot - (row + 1) * _ROW, 0.18, 0.028))
        slider = Slider(
            ax,
            literal(labels.axis(name), 38),
            min(control.low, control.start),
            max(control.high, control.start),
            valinit=control.start,
            valstep=1 if control.is_whole else None,
            valfmt="%.4g",
            initcolor=palette.INK,
            color=palette.BLUE,
        )
        if rows := [literal(labels.row(label), 16) for label in control.rows]:
            slider.valtext.set_text(rows[int(control.start)])
            slider.on_changed(lambda value: slider.valtext.set_text(rows[int(value)]))
        return slider
