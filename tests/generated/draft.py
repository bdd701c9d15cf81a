"""A model while it is being generated, and the styles in which the same model can be written."""

import random
import re
from dataclasses import dataclass
from fractions import Fraction

from tests.generated.cases import Case

PERIODS = (0.3, 0.5, 1, 1.5, 2, 3)
DATES = (0, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6)
LEVELS = (20, 30, 40, 50, 60)


@dataclass(frozen=True)
class Style:
    """Ways to write a model that change none of its records. `shift` is a multiple of every period."""

    scale: float = 1
    shift: int = 0
    has_indices: bool = True
    has_data: bool = True


class Draft:
    """Its lines write `N@` for a patch's N. No random choice depends on the style.

    `quantities` and `conditions` collect what records and events may read.
    """

    def __init__(self, seed, style, is_map=False):
        self.random, self.style, self.is_map = random.Random(seed), style, is_map
        self.pick, self.clock = self.random.choice, "n" if is_map else "t"
        self.lines, self.rates, self.starts, self.options, self.tables = [], {}, {}, {}, []
        self.quantities, self.conditions, self.has_series = [], [], False
        self.patches, self.until = 0, self.pick([12, 24, 60] if is_map else [3, 6, 6, 12])

    def chance(self, probability):
        return self.random.random() < probability

    def span(self, length):
        value = Fraction(str(length)) * Fraction(str(self.style.scale))
        return int(value) if value.denominator == 1 else float(value)

    def time(self, date):
        value = Fraction(str(self.span(date))) + self.style.shift
        return int(value) if value.denominator == 1 else float(value)

    def parameter(self, stem, options):
        """Return the name of a new parameter, which takes one of the options at each point."""
        name = next(name for k in range(99) if (name := f"{stem}{k or ''}") not in self.options)
        self.options[name] = list(options)
        return name

    def number(self, stem, options):
        """Return a parameter, or sometimes a plain number, which the engine can treat differently."""
        return str(self.pick(options)) if self.chance(0.25) else self.parameter(stem, options)

    def period(self, options=PERIODS):
        return self.number(
            "gap", [self.span(length) for length in ((1, 2, 3, 4) if self.is_map else options)]
        )

    def date(self, options=DATES):
        return self.number(
            "date", [self.time(date) for date in ((0, 2, 3, 6, 12) if self.is_map else options)]
        )

    def level(self):
        """Return a level of N. Rules often share one."""
        return "T" if "T" in self.options and self.chance(0.4) else self.number("T", LEVELS)

    @property
    def elapsed(self):
        return f"({self.clock} - {self.style.shift})" if self.style.shift else self.clock

    def counter(self, stem, start=0):
        name = next(name for k in range(99) if (name := stem.replace("#", str(k or ""))) not in self.starts)
        self.starts[name] = str(start)
        return name

    def rows(self):
        """Return the times of a table that covers the run."""
        gap = self.pick([1, 2, 3] if self.is_map else [0.3, 0.5, 1, 1, 1.5])
        times = [round(k * gap, 9) for k in range(round(self.until / gap) + 1)]
        return times if self.chance(0.7) else [0, *(t for t in times[1:-1] if self.chance(0.6)), times[-1]]

    def series(self, name, options):
        """Define a name by a table, or in the other style by a formula with the same values."""
        self.has_series = True
        kind, times, period = self.pick(["steps", "linear"]), self.rows(), None
        if self.chance(0.3) or len(times) > 25:
            period = 6 if self.is_map else 3
            times = [0, 1, 3, 4] if self.is_map else self.pick([[0, 1, 2], [0, 0.3, 1.5, 2]])
        values, times = [self.pick(options) for _ in times], [self.time(t) for t in times]
        if self.style.has_data:
            self.tables.append({"time": times, name: values})
            self.lines.append(f"{name} = data({kind}{f', {self.span(period)}' if period else ''})")
            return name
        clock = self.clock
        if period:
            clock = f"mod({self.elapsed}, {self.span(period)})"
            times = [round(t - self.style.shift, 9) for t in times] + [self.span(period)] * (kind == "linear")
            values += values[:1] * (kind == "linear")
        formula = str(values[-1])
        for end, value in zip(times[:0:-1], values[-2::-1], strict=True):
            formula = f"where({clock} < {end}, {value}, {formula})"
        self.lines.append(f"{name} = {formula if kind == 'steps' else f'interp({clock}, {times}, {values})'}")
        return name

    def per_time(self, rate):
        return rate if self.style.scale == 1 else f"({rate})/{self.style.scale}"

    def one(self, text):
        """Return a formula for a single patch."""
        return text.replace("@", f"[{self.pick(range(1, self.patches + 1))}]" if self.patches else "")

    def spelled(self, text):
        if not self.patches:
            return text.replace("@", "")
        if self.style.has_indices:
            return text.replace("@", "[i]")
        for name in re.findall(r"sum\((\w+)\)", text):
            text = text.replace(
                f"sum({name})", f"({' + '.join(f'{name}[{k + 1}]' for k in range(self.patches))})"
            )
        return re.sub(r"(?<=\w)\[(\d)\]", r"_p\1", text)

    def _written_out(self, line):
        def each(text):
            return [re.sub(r"\bi\b", str(k), text.replace("@", f"[{k}]")) for k in range(1, self.patches + 1)]

        head, colon, changes = line.partition(": ")
        if "@" not in line or not self.patches or self.style.has_indices:
            return [line]
        return [f"{head}: {', '.join(each(changes))}"] if colon and "@" not in head else each(line)

    def case(self, **settings):
        start = self.time(0)
        lines = [f"i = 1..{self.patches}"] * bool(self.patches and self.style.has_indices)
        for state, rate in self.rates.items():
            lines.append(f"{state}[n+1] = {rate}" if self.is_map else f"d{state}/dt = {self.per_time(rate)}")
        lines += self.lines
        for state, value in self.starts.items():
            lines.append(f"{state}[{start}] = {value}" if self.is_map else f"{state}({start}) = {value}")
        lines = [self.spelled(part) for line in lines for part in self._written_out(line)]
        lines.append("; ".join(f"{name} = {options[0]}" for name, options in self.options.items()))
        settings = {"until": self.time(self.until)} | settings | {"data": self.tables or None}
        return Case("\n".join(lines), {name: value for name, value in settings.items() if value is not None})

    def points(self, count):
        """Return distinct parameter sets. Fewer of them are the first of more."""
        points = []
        for _ in range(20 * count):
            point = {name: self.pick(options) for name, options in self.options.items()}
            points += [point] * (point not in points)
        return points[:count]
