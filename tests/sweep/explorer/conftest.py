"""An explorer in a small window, and a hand that sends it Matplotlib's own events."""

import pytest
from matplotlib.backend_bases import CloseEvent, MouseEvent, NavigationToolbar2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import sweep


class Canvas(FigureCanvasAgg):
    def draw_idle(self):
        """Leave it for later, as a window does."""


class Hand:
    def __init__(self, *args, **keywords):
        self.canvas = Canvas(Figure(figsize=(12.8, 7.4), dpi=30))
        self.toolbar = NavigationToolbar2(self.canvas)
        self.view = sweep.explore(*args, figure=self.canvas.figure, **keywords)

    def send(self, name, place, transform=None, **more):
        x, y = (transform or self.view.ax.transData).transform(place)
        self.canvas.callbacks.process(name, MouseEvent(name, self.canvas, x, y, **more))

    def drag(self, start, end, transform=None):
        self.send("button_press_event", start, transform, button=1)
        self.send("button_release_event", end, transform, button=1)

    def click(self, x, y):
        self.drag((x, y), (x, y))

    def zoom(self, corner, opposite):
        self.toolbar.zoom()
        self.drag(corner, opposite)
        self.toolbar.zoom()

    def slide(self, name, value):
        self.drag((value, 0.5), (value, 0.5), self.view.sliders[name].ax.transData)
        return self.view.sliders[name].val

    def press(self, label):
        (button,) = [ax for ax in self.view.figure.axes if ax.texts and ax.texts[0].get_text() == label]
        self.drag((0.5, 0.5), (0.5, 0.5), button.transAxes)

    def close(self):
        self.canvas.callbacks.process("close_event", CloseEvent("close_event", self.canvas))

    @property
    def status(self):
        return self.view.figure.texts[0].get_text()

    @property
    def result(self):
        self.view.wait()
        return self.view.result

    @property
    def point(self):
        self.view.wait()
        return self.view.point


@pytest.fixture
def explore():
    hands = []

    def opened(*args, **keywords):
        hands.append(Hand(*args, **keywords))
        return hands[-1]

    yield opened
    for hand in hands:
        hand.close()
