"""Round ticks and powers of ten, on axes and colour bars."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

_SUPERSCRIPTS = str.maketrans("−-0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STRIDES = (1, 2, 3, 5, 10, 20, 50, 100)
_MOST_DECADES = 7


def tidy(ax: Axes) -> None:
    """Give logarithmic axes round ticks, and show a common factor as a power of ten, clear of the label."""
    for axis, limits in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        formatter = axis.get_major_formatter()
        if axis.get_scale() == "log":
            axis.set_major_locator(_RoundLogLocator())
            axis.set_major_formatter(_LogFormatter())
            axis.set_minor_formatter(NullFormatter())
        elif isinstance(formatter, ScalarFormatter):
            # Side by side, ticks such as 0.00125 or 125000 would overlap.
            size, digits = np.abs(limits).max(), 5 if axis is ax.xaxis else 6
            if not 1e-2 <= size < 10**digits:
                axis.set_major_formatter(_PowerFormatter(digits))
                if axis is ax.xaxis:
                    axis.labelpad = 1.3 * axis.label.get_fontsize()  # type: ignore[operator]


def has_factor(ax: Axes) -> bool:
    """Test whether `tidy` has put a power of ten above the y axis."""
    return isinstance(ax.yaxis.get_major_formatter(), _PowerFormatter)


def _with_powers(text: str) -> str:
    """Write 2e+06 as 2×10⁶ in plain characters, which Matplotlib draws far faster than mathtext."""
    text = re.sub(
        r"e\+?([−-]?)0*(\d+)", lambda power: "×10" + (power[1] + power[2]).translate(_SUPERSCRIPTS), text
    )
    return text.removeprefix("1") if text.startswith("1×") else text


class _RoundLogLocator(Locator):
    """Round numbers within a decade, 1, 2 and 5 across two, and beyond that round powers of ten."""

    def __call__(self) -> Any:
        return self.tick_values(*sorted(self.axis.get_view_interval()))  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmax < 8 * vmin:
            ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
            return ticks[ticks > 0]
        if vmax < 200 * vmin:
            return LogLocator(subs=(1, 2, 5), numticks=9).tick_values(vmin, vmax)
        low, high = np.log10([vmin, vmax])
        stride = next((each for each in _STRIDES if high - low <= each * _MOST_DECADES), _STRIDES[-1])
        return 10.0 ** (stride * np.arange(np.ceil(low / stride - 1e-9), np.floor(high / stride + 1e-9) + 1))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = LogLocator()
        usual.axis = self.axis
        return usual.nonsingular(v0, v1)


class _LogFormatter(Formatter):
    """Plain numbers if all of them are short, and otherwise powers of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if x == 1 or (low > 1e-4 and high < 1e5):
            return f"{x:.14g}"
        return _with_powers(re.sub(r"\.?0*e", "e", f"{x:.13e}")).removeprefix("×").removesuffix("×10⁰")


class _PowerFormatter(ScalarFormatter):
    def __init__(self, digits: int) -> None:
        super().__init__(useMathText=False)
        self.set_powerlimits((-3, digits))

    def get_offset(self) -> str:
        return _with_powers(super().get_offset())
