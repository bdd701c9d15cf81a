import pytest


@pytest.fixture(autouse=True)
def full_optimisation(monkeypatch):
    """The Numba peers refuse to run unless LLVM has vectorised them."""
    monkeypatch.delenv("NUMBA_OPT", raising=False)
