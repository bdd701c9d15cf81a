"""What the cells of a table's column hold: numbers, dates, times of day, row numbers or text."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sweep.files.cells import MISSING, is_number, plain
from sweep.files.dates import CLOCK, dates_from_numbers, is_date
from sweep.files.headings import is_date_heading, is_label_heading

_SAMPLE = 101  # cells, from which a column's type is judged


@dataclass(eq=False)
class TableColumn:
    """A column, or a data frame's index. A file's cells are still text. `is_data` if the run reads it."""

    heading: str
    cells: pd.Series
    is_data: bool = False
    is_index: bool = False

    def __str__(self) -> str:
        return f"'{self.heading}'" if self.heading else "the index" if self.is_index else "the unnamed column"

    @cached_property
    def _sample(self) -> list[str]:
        texts = (plain(str(cell)).strip() for cell in self.cells.dropna().iloc[:_SAMPLE])
        return [text for text in texts if text not in MISSING]

    @property
    def is_empty(self) -> bool:
        return not self._sample

    @cached_property
    def numbers(self) -> pd.Series | None:
        """The cells as numbers, if most of them are. Text is read leniently, to judge its order."""
        if 2 * sum(map(is_number, self._sample)) <= len(self._sample):
            return None
        if self.cells.dtype.kind in "iuf":
            return self.cells.astype(float)
        text = (
            self.cells.astype(str).map(plain, "ignore").str.replace(r"[ '’]|[.,](?=.*[.,])", "", regex=True)
        )
        return pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)

    @cached_property
    def is_dated(self) -> bool:
        if self.numbers is not None:
            return dates_from_numbers(self.numbers.to_numpy(), is_date_heading(self.heading)) is not None
        return not self.is_empty and (self.cells.dtype.kind in "Mm" or is_date(self._sample[0]))

    @property
    def is_clock(self) -> bool:
        """Whether it holds times of day, such as 18:30."""
        return not self.is_empty and bool(re.fullmatch(CLOCK, self._sample[0]))

    @property
    def is_text(self) -> bool:
        return self.numbers is None and not self.is_dated

    @cached_property
    def distinct(self) -> int:
        return self.cells.nunique(dropna=False)

    @property
    def is_constant(self) -> bool:
        return self.distinct == 1 < len(self.cells)

    @property
    def is_ordered(self) -> bool:
        """Whether it varies, and either holds dates or never falls."""
        is_sorted = self.numbers is not None and self.numbers.dropna().is_monotonic_increasing
        return (self.is_dated or is_sorted) and not self.is_constant

    @property
    def rises(self) -> bool:
        """Whether it is ordered, and has no value twice."""
        return self.is_ordered and self.distinct == len(self.cells)

    @property
    def stride(self) -> float | None:
        """The step from each number to the next, if that is always the same."""
        steps = np.unique(np.diff([] if self.numbers is None else self.numbers))
        return steps[0] if len(steps) == 1 else None

    @property
    def counts_rows(self) -> bool:
        is_counting = self.stride == 1 or len(self.cells) == 1
        return self.numbers is not None and self.numbers.iloc[0] in (0, 1) and is_counting

    @property
    def labels_rows(self) -> bool:
        """Whether it holds whole numbers that are headed as row numbers or identifiers are."""
        if self.numbers is None or self.is_dated or (self.is_index and self.cells.dtype.kind == "f"):
            return False
        return is_label_heading(self.heading) and bool((self.numbers % 1 == 0).all())
