"""JiTCDDE: the equation is compiled to C once, with the delay as a control parameter."""

import warnings
from collections.abc import Callable
from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import Peer, require

# Takes the state, the delayed state and the function `exp`, and gives the rate.
Rate = Callable[[Any, Any, Any], Any]


def over_delays(rate: Rate, start: float, longest: float, until: float) -> Callable[[float], Peer]:
    """Return, for any tolerance, a loop over the delays of an equation in one state with a level history."""
    jitcdde, symengine = require("jitcdde"), require("symengine")
    tau = symengine.Symbol("tau")
    equation = rate(jitcdde.y(0), jitcdde.y(0, jitcdde.t - tau), symengine.exp)
    solver = jitcdde.jitcdde([equation], control_pars=[tau], max_delay=longest, verbose=False)
    # It builds with setuptools, which would read the pyproject.toml of the present folder.
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="ignore"):
        solver.compile_C(simplify=False)

    def with_tolerance(tolerance: float) -> Peer:
        def final(delay: float) -> float:
            solver.purge_past()
            solver.constant_past([start])
            solver.set_integration_parameters(
                rtol=tolerance, atol=0, first_step=delay / 10, pws_rtol=tolerance
            )
            solver.set_parameters(delay)
            solver.delays, solver.max_delay = [delay], delay
            solver.step_on_discontinuities()
            return solver.integrate(until)[0]

        return Peer(lambda points: np.array([[final(delay) for delay in points[0]]]), compiles=False)

    return with_tolerance
