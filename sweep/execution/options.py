"""Checks on the options that say how a sweep runs."""

from numbers import Integral

import numpy as np

from sweep.errors import SweepError


def check_threads(threads: object) -> None:
    """Refuse anything but None or a positive whole number."""
    if threads is not None and (
        isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1
    ):
        raise SweepError(
            f"threads must be a whole number from 1 up, or None for one per core, not {threads!r}."
        )


def check_switches(**switches: object) -> None:
    """Refuse values such as "no", which would count as true."""
    for name, value in switches.items():
        if value is not None and not isinstance(value, bool | np.bool_):
            raise SweepError(f"{name} must be True or False, not {value!r}.")
