"""The tests compile at a lower level than users do, so the level must change no result."""

import os
import subprocess
import sys

PROGRAM = r"""
import numpy as np, sweep
PREY = "dN/dt = r*N*(1 - N/30) - 2*N*P/(10 + N); dP/dt = P*(0.6*N/(10 + N) - 0.35); N(0) = 9; P(0) = 2; r = 1"
for model, settings in [
    (PREY + "\nwhen N > 20: N *= 0.5", {"record": {"top": "max(P)", "path": "series(N, 5)"}}),
    (PREY.replace("r*N", "r*exp(sin(t))*N"), {"dt": 0.1, "stop": "P > 7"}),
    (PREY, {"method": "stiff"}),
    ("N[n+1] = poisson(N*exp(r*(1 - N/50) + normal(0, 0.2))); N[0] = 9; r = 1", {"replicates": 5}),
]:
    result = sweep.run(model, {"r": np.linspace(0.5, 2, 70)}, until=40, step_check=False, **settings)
    assert (result.status < 2).all()
    print([variable.values.tobytes().hex() for variable in result.data_vars.values()])
"""


def results(**settings):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_OPT"} | settings
    return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True).splitlines()


def test_the_level_changes_no_bit():
    usual = results()
    assert len(usual) == 4
    assert results(NUMBA_OPT="1") == usual
