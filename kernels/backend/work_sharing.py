"""Lets the threads that have no task of their own join in the work of those that have.

So a sweep keeps every thread busy even if it is one chunk, or if its cost was misjudged.
"""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Joining costs a thread about 0.1 ms with the GIL, so it needs this much work to be worth while.
WORTH_A_THREAD = 5e-3  # seconds


@dataclass(eq=False)
class _Offer:
    work: Callable[[], None]
    vacancies: int
    helpers: int = 0
    errors: list[BaseException] = field(default_factory=list)


class Team:
    """So many threads, with so many tasks. Once the tasks are fewer, the other threads may help.

    Attributes
    ----------
    seconds_per_point
        What each kernel has cost most recently.
    """

    def __init__(self, threads: int, tasks: int) -> None:
        self.seconds_per_point: dict[Hashable, float] = {}
        self._spare = threads - tasks
        self._offers: list[_Offer] = []
        self._changed = threading.Condition()
        self._helpers = ThreadPoolExecutor(threads, "sweep-helper")
        self._is_recruiting = self._is_closed = False

    @property
    def idle(self) -> int:
        return max(self._spare, 0)

    @contextmanager
    def task(self) -> Iterator[None]:
        """Run one of the tasks on this thread, which is then free to help."""
        outer = current_team.set(self)
        try:
            yield
        finally:
            current_team.reset(outer)
            self._add_spare(1)

    def close(self) -> None:
        """Let no more threads join anything."""
        with self._changed:
            self._is_closed = True
            self._helpers.shutdown(wait=False)

    def share(self, work: Callable[[], None], most_helpers: int) -> None:
        """Call `work` here and on any threads that are or become idle, and wait for all those calls.

        Each call must take pieces from a common store, and return when none is left.
        """
        offer = _Offer(work, most_helpers)
        with self._changed:
            self._offers.append(offer)
            self._recruit()
        try:
            work()
        finally:
            self._withdraw(offer)
        if offer.errors:
            raise offer.errors[0]

    def _withdraw(self, offer: _Offer) -> None:
        with self._changed:
            self._offers.remove(offer)
            if not self._changed.wait_for(lambda: not offer.helpers, WORTH_A_THREAD):
                self._add_spare(1)  # A helper has a long piece, with which it may want help in its turn.
                self._changed.wait_for(lambda: not offer.helpers)
                self._add_spare(-1)

    def _add_spare(self, threads: int) -> None:
        with self._changed:
            self._spare += threads
            self._recruit()

    def _recruit(self) -> None:
        """Start one helper, which starts the next. So brief work is over before many have been woken."""
        may_recruit = self._spare > 0 and not (self._is_recruiting or self._is_closed)
        if may_recruit and any(each.vacancies for each in self._offers):
            self._is_recruiting = True
            self._helpers.submit(self._help)

    def _help(self) -> None:
        with self._changed:
            self._is_recruiting = False
            offers = [each for each in self._offers if each.vacancies]
            if not offers or self._spare <= 0:
                return
            offer = min(offers, key=lambda each: each.helpers)
            offer.helpers, offer.vacancies = offer.helpers + 1, offer.vacancies - 1
            self._spare -= 1
            self._recruit()
        with self.task():
            try:
                offer.work()
            except BaseException as error:
                offer.errors.append(error)
            with self._changed:
                offer.helpers, offer.vacancies = offer.helpers - 1, 0
                self._changed.notify_all()


current_team: ContextVar[Team | None] = ContextVar("team", default=None)


def in_order(
    function: Callable[[Item], Result], items: Sequence[Item], accept: Callable[[Item, Result], None]
) -> None:
    """Call `accept(item, function(item))` for each item in turn. Idle threads call `function` ahead."""
    team = current_team.get()
    if team is None or len(items) < 2:
        for item in items:
            accept(item, function(item))
        return
    numbers, waiting, accepting, failed = count(), dict[int, Result](), threading.Lock(), threading.Event()
    accepted = 0

    def work() -> None:
        nonlocal accepted
        try:
            while not failed.is_set() and (number := next(numbers)) < len(items):
                waiting[number] = function(items[number])
                with accepting:
                    while accepted in waiting:
                        accept(items[accepted], waiting.pop(accepted))
                        accepted += 1
        except BaseException:
            failed.set()
            raise

    team.share(work, len(items) - 1)
