"""Models that several analyses share, so that each kernel is compiled once."""

import pytest

import sweep


@pytest.fixture(scope="session")
def quota():
    return sweep.Model("""
        dx/dt = r*x*(1 - x/K) - h
        x(0) = K     # stock [t]
        r = 0.5
        K = 100
        h = 10       # quota [t/year]
    """)


@pytest.fixture(scope="session")
def mussels():
    """Model II of Barbosa (2022), with each state in a unit of its own."""
    return sweep.Model("""
        l = L/unit_L; m = M/unit_M; a = A/unit_A
        fed = a^2/(c^2 + a^2)
        dL/dt = unit_L*(r1*m*(1 - l/K_L) - (mu + lam)*l)
        dM/dt = unit_M*(lam*l*fed*(1 - m/K_M) - b*m)
        dA/dt = unit_A*(r2*a*(1 - a/K_A) - p*m*fed)
        L(0) = 0.1; M(0) = 0; A(0) = 0.01
        L >= 0; M >= 0; A >= 0
        R0 = r1*lam*K_A^2/((K_A^2 + c^2)*b*(mu + lam))
        r1 = 0.07; mu = 0.004; lam = 0.03; b = 0.01; r2 = 0.12; p = 0.0002
        K_L = 20; K_M = 1.732; K_A = 0.01; c = 0.001
        unit_L = 1; unit_M = 1; unit_A = 1
    """)


@pytest.fixture(scope="session")
def delayed_ricker():
    return sweep.Model("P[n+1] = P*exp(r*(1 - P[n-T])); P[0] = 0.5; r = 0.8; T = 1")


@pytest.fixture(scope="session")
def competition():
    return sweep.Model("""
        dx/dt = a1*x*(1 - (x + b1*y)/K1)
        dy/dt = a2*y*(1 - (y + b2*x)/K2)
        x(0) = 100; y(0) = 100
        x >= 0; y >= 0
        a1 = 0.4; a2 = 0.6; b1 = 0.25; b2 = 0.5; K1 = 500; K2 = 900
    """)


@pytest.fixture(scope="session")
def ratio_dependent():
    """A predator and its prey, whose rates are 0/0 at the origin."""
    return sweep.Model("""
        dN/dt = N*(1 - N) - a*N*P/(N + P)
        dP/dt = N*P/(N + P) - P/2
        N(0) = 1; P(0) = 1; N >= 0; P >= 0; a = 1
    """)


@pytest.fixture(scope="session")
def conic():
    """Any curve of second degree in x and p, and the pitchfork."""
    return sweep.Model("""
        dx/dt = c + cx*x + cp*p + cxx*x^2 + cxp*x*p + cpp*p^2 + cxxx*x^3 + kink*abs(x)
        x(0) = 1
        p = 0; c = 0; cx = 0; cp = 0; cxx = 0; cxp = 0; cpp = 0; cxxx = 0; kink = 0
    """)


@pytest.fixture(scope="session")
def named():
    """Returns the names of the values of a variable with CF flags."""

    def names(variable):
        meanings = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
        return [meanings[value] for value in variable.values]

    return names
