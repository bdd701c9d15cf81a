"""Problems of biological optimal control, each written twice: for popsweep, and by hand for CasADi.

They follow the forms in Lenhart and Workman's *Optimal Control Applied to Biological Models* (2007), Clark's
*Mathematical Bioeconomics* (1990) and the papers named. The numbers are not meant to reproduce their figures.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import e, inf
from typing import Any

import numpy as np

from benchmarks.peers.with_casadi import Equations, exp, log, sin


@dataclass(frozen=True)
class ControlCase:
    """The arguments of `sweep.control`, the same problem for the peer, and any closed form of its optimum.

    `intervals` is a mesh on which the peer's error is far below 1e-4. `over` is a grid to time.
    """

    model: str
    within: Mapping[str, tuple[float, float]]
    objective: str
    peer: Equations
    settings: Mapping[str, Any] = field(default_factory=dict)
    exact: float | None = None
    intervals: int = 400
    over: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def sign(self) -> int:
        """What turns the objective into the one that the peer maximises."""
        return -1 if self.settings.get("best") == "min" else 1


_MIN = {"best": "min"}

TUNING = {
    "harvest": ControlCase(
        "dx/dt = x*(1 - x) - u*x; x(0) = 0.5; u = 0",
        {"u": (0, 1)},
        "integral(u*x)",
        Equations(
            lambda x, u, t: [x[0] * (1 - x[0]) - u[0] * x[0]],
            [0.5],
            [(0, 1)],
            10,
            lambda x, u, t: u[0] * x[0],
        ),
        exact=2 + np.log(2),
    ),
    # Clark's sole owner, with a quota: the most rapid approach to a singular arc.
    "sole owner": ControlCase(
        "dx/dt = 0.5*x*(1 - x) - h; x(0) = 1; x >= 0; h = 0; delta = 0.05; c = 0.2",
        {"h": (0, 0.3)},
        "integral(exp(-delta*t)*(1 - c/x)*h)",
        Equations(
            lambda x, u, t, delta, c: [0.5 * x[0] * (1 - x[0]) - u[0]],
            [1],
            [(0, 0.3)],
            30,
            lambda x, u, t, delta, c: exp(-delta * t) * (1 - c / x[0]) * u[0],
            lowest=1e-3,
            guesses=[[0.1]],
            parameters={"delta": 0.05, "c": 0.2},
        ),
        over={"delta": np.linspace(0.01, 0.2, 20), "c": np.linspace(0.05, 0.5, 20)},
    ),
    "mould": ControlCase(
        "dx/dt = 0.3*(10 - x) - u*x; x(0) = 1; u = 0",
        {"u": (-inf, inf)},
        "integral(10*x^2 + u^2)",
        Equations(
            lambda x, u, t: [0.3 * (10 - x[0]) - u[0] * x[0]],
            [1],
            [(-inf, inf)],
            5,
            lambda x, u, t: -10 * x[0] ** 2 - u[0] ** 2,
            guesses=[[1]],
        ),
        _MIN,
    ),
    # Fister and Panetta (2003): chemotherapy of a Gompertz tumour.
    "tumour": ControlCase(
        "dN/dt = r*N*log(1/N) - 0.45*u*N; N(0) = 0.975; u = 0; r = 0.3; a = 3",
        {"u": (0, inf)},
        "integral(a*N^2 + u^2)",
        Equations(
            lambda x, u, t, r, a: [-r * x[0] * log(x[0]) - 0.45 * u[0] * x[0]],
            [0.975],
            [(0, inf)],
            20,
            lambda x, u, t, r, a: -a * x[0] ** 2 - u[0] ** 2,
            lowest=1e-6,
            guesses=[[0.5]],
            parameters={"r": 0.3, "a": 3},
        ),
        _MIN,
        intervals=800,
        over={"r": np.linspace(0.1, 0.5, 20), "a": np.linspace(1, 10, 20)},
    ),
    "vaccination": ControlCase(
        """
        dS/dt = 0.525*N - 0.5*S - c*S*I - u*S
        dE/dt = c*S*I - E
        dI/dt = 0.5*E - 0.8*I
        dN/dt = 0.025*N - 0.2*I
        S(0) = 1000; E(0) = 100; I(0) = 50; N(0) = 1165; u = 0; c = 0.001; A = 0.1
        """,
        {"u": (0, 0.9)},
        "integral(A*I + u^2)",
        Equations(
            lambda x, u, t, c, A: [
                0.525 * x[3] - 0.5 * x[0] - c * x[0] * x[2] - u[0] * x[0],
                c * x[0] * x[2] - x[1],
                0.5 * x[1] - 0.8 * x[2],
                0.025 * x[3] - 0.2 * x[2],
            ],
            [1000, 100, 50, 1165],
            [(0, 0.9)],
            20,
            lambda x, u, t, c, A: -A * x[2] - u[0] ** 2,
            parameters={"c": 0.001, "A": 0.1},
        ),
        _MIN,
        over={"c": np.linspace(0.0005, 0.002, 20), "A": np.linspace(0.02, 0.2, 20)},
    ),
    # Macevicz and Oster (1976): a colony makes only workers, and then only queens.
    "social insects": ControlCase(
        "dW/dt = u*W; dQ/dt = (1 - u)*W; W(0) = 1; Q(0) = 0; u = 0",
        {"u": (0, 1)},
        "final(Q)",
        Equations(
            lambda x, u, t: [u[0] * x[0], (1 - u[0]) * x[0]],
            [1, 0],
            [(0, 1)],
            7.37,
            final=lambda x, u, t: x[1],
        ),
        exact=e**6.37,
    ),
    # Miclo, Spiro and Weibull (2022): the least distancing that keeps within the hospitals' capacity.
    "hospital limit": ControlCase(
        "dS/dt = -0.3*(1 - u)*S*I; dI/dt = 0.3*(1 - u)*S*I - 0.1*I; S(0) = 0.999; I(0) = 0.001; u = 0",
        {"u": (0, 0.8)},
        "integral(u)",
        Equations(
            lambda x, u, t: [-0.3 * (1 - u[0]) * x[0] * x[1], 0.3 * (1 - u[0]) * x[0] * x[1] - 0.1 * x[1]],
            [0.999, 0.001],
            [(0, 0.8)],
            150,
            lambda x, u, t: -u[0],
            path=lambda x, u, t: [x[1] / 0.1 - 1],
            lowest=0,
        ),
        _MIN | {"subject_to": "max(I) <= 0.1"},
        intervals=1000,
    ),
    # Sager and others (2006): fishing that brings predator and prey to rest. It is bang, bang and singular.
    "predator and prey": ControlCase(
        "dx/dt = x - x*y - 0.4*u*x; dy/dt = -y + x*y - 0.2*u*y; x(0) = 0.5; y(0) = 0.7; u = 0",
        {"u": (0, 1)},
        "integral((x - 1)^2 + (y - 1)^2)",
        Equations(
            lambda x, u, t: [x[0] * (1 - x[1] - 0.4 * u[0]), x[1] * (x[0] - 1 - 0.2 * u[0])],
            [0.5, 0.7],
            [(0, 1)],
            12,
            lambda x, u, t: -((x[0] - 1) ** 2) - (x[1] - 1) ** 2,
            lowest=0,
        ),
        _MIN,
    ),
    # Mäler, Xepapadeas and de Zeeuw (2003): a clear lake and a turbid one are both local optima.
    "shallow lake": ControlCase(
        "dP/dt = u - 0.65*P + P^2/(1 + P^2); P(0) = 0.6; u = 0.1",
        {"u": (0, 1)},
        "integral(exp(-0.03*t)*(log(u) - 0.5*P^2))",
        Equations(
            lambda x, u, t: [u[0] - 0.65 * x[0] + x[0] ** 2 / (1 + x[0] ** 2)],
            [0.6],
            [(1e-9, 1)],
            100,
            lambda x, u, t: exp(-0.03 * t) * (log(u[0]) - 0.5 * x[0] ** 2),
            guesses=[[0.05], [0.5]],
        ),
        intervals=800,
    ),
    "invasive species": ControlCase(
        "x[n+1] = (1 - u)*(x + 1.2*x*(1 - x/10)); x[0] = 6; u = 0",
        {"u": (0, 0.9)},
        "integral(0.95^n*(u^2 + 0.02*x))",
        Equations(
            lambda x, u, t: [(1 - u[0]) * (x[0] + 1.2 * x[0] * (1 - x[0] / 10)), x[1] + u[0]],
            [6, 0],
            [(0, 0.9)],
            25,
            lambda x, u, t: -(0.95**t) * (u[0] ** 2 + 0.02 * x[0]),
            end=lambda x, u, t: [x[0] - 0.5, x[1] - 8],
            is_map=True,
            lowest=0,
            guesses=[[0.1], [0.5], [0.8]],
        ),
        _MIN | {"subject_to": ["final(x) <= 0.5", "integral(u) <= 8"]},
    ),
}

# These were written after the method was finished, and it has not been tuned on them.
HELD_OUT = {
    # Butler, Kirschner and Lenhart (1997): chemotherapy of HIV. The control is the share left untreated.
    "HIV": ControlCase(
        """
        dT/dt = 10/(1 + V) - 0.02*T + 0.03*T*(1 - (T + Ti)/1500) - u*2.4e-5*V*T
        dTi/dt = u*2.4e-5*V*T - 0.5*Ti
        dV/dt = 300*0.5*Ti - 4.4*V
        T(0) = 800; Ti(0) = 0.04; V(0) = 1.5; u = 1
        """,
        {"u": (0, 1)},
        "integral(0.05*T - (1 - u)^2)",
        Equations(
            lambda x, u, t: [
                10 / (1 + x[2]) + x[0] * (0.01 - 0.03 * (x[0] + x[1]) / 1500 - 2.4e-5 * u[0] * x[2]),
                2.4e-5 * u[0] * x[2] * x[0] - 0.5 * x[1],
                150 * x[1] - 4.4 * x[2],
            ],
            [800, 0.04, 1.5],
            [(0, 1)],
            20,
            lambda x, u, t: 0.05 * x[0] - (1 - u[0]) ** 2,
            lowest=0,
        ),
    ),
    # Ledzewicz and Schättler (2007): a limited dose of an inhibitor of blood vessels, with a singular arc.
    "angiogenesis": ControlCase(
        """
        dp/dt = -0.084*p*log(p/q)
        dq/dt = 5.85*p - (0.02 + 0.00873*p^(2/3))*q - 0.15*u*q
        p(0) = 12000; q(0) = 15000; u = 0
        """,
        {"u": (0, 75)},
        "final(p)",
        Equations(
            lambda x, u, t: [
                -0.084 * x[0] * log(x[0] / x[1]),
                5.85 * x[0] - (0.02 + 0.00873 * (1e4 * x[0]) ** (2 / 3) + 0.15 * u[0]) * x[1],
                u[0] / 300,
            ],
            [1.2, 1.5, 0],
            [(0, 75)],
            7,
            final=lambda x, u, t: -1e4 * x[0],
            end=lambda x, u, t: [x[2] - 1],
            lowest=1e-9,
        ),
        _MIN | {"subject_to": "integral(u) <= 300"},
    ),
    # Almeida, Privat, Strugarek and Vauchelet (2019): Wolbachia spreads only beyond a threshold.
    "Wolbachia": ControlCase(
        """
        dp/dt = 0.27*p*(1 - p)*(p - 0.25)/(1 - p + 0.81*p^2) + u*(1 - p)*(1 - 0.9*p)/(1 - p + 0.81*p^2)
        p(0) = 0; u = 0
        """,
        {"u": (0, 0.2)},
        "final((1 - p)^2)",
        Equations(
            lambda x, u, t: [
                (1 - x[0])
                * (0.27 * x[0] * (x[0] - 0.25) + u[0] * (1 - 0.9 * x[0]))
                / (1 - x[0] + 0.81 * x[0] ** 2),
                u[0],
            ],
            [0, 0],
            [(0, 0.2)],
            30,
            final=lambda x, u, t: -((1 - x[0]) ** 2),
            end=lambda x, u, t: [x[1] - 0.43],
            guesses=[[0.01], [0.1]],
        ),
        _MIN | {"subject_to": "integral(u) <= 0.43"},
        intervals=600,
    ),
    # Beddington, Free and Lawton's (1975) host and parasitoid, with releases of the parasitoid.
    "parasitoid releases": ControlCase(
        """
        H[n+1] = H*exp(1.2*(1 - H/100) - 0.02*(P + u))
        P[n+1] = 0.6*H*(1 - exp(-0.02*(P + u)))
        H[0] = 50; P[0] = 2; u = 0
        """,
        {"u": (0, 80)},
        "integral(0.96^n*(H + 0.8*u))",
        Equations(
            lambda x, u, t: [
                x[0] * exp(1.2 * (1 - x[0] / 100) - 0.02 * (x[1] + u[0])),
                0.6 * x[0] * (1 - exp(-0.02 * (x[1] + u[0]))),
            ],
            [50, 2],
            [(0, 80)],
            30,
            lambda x, u, t: -(0.96**t) * (x[0] + 0.8 * u[0]),
            path=lambda x, u, t: [x[0] / 60 - 1],
            is_map=True,
            lowest=0,
            guesses=[[level] for level in range(0, 81, 10)],
        ),
        _MIN | {"subject_to": "max(H) <= 60"},
    ),
    # Ross and Macdonald's malaria in a seasonal climate, against nets and treatment.
    "malaria": ControlCase(
        """
        dh/dt = 0.3*(1 - nets)*m*v*(1 - h) - (0.02 + drugs)*h
        dv/dt = 0.15*(1 - nets)*h*(1 - v) - 0.1*v
        m = 1 + 0.9*sin(2*pi*t/365)
        h(0) = 0.3; v(0) = 0.2; nets = 0; drugs = 0
        """,
        {"nets": (0, 0.7), "drugs": (0, 0.1)},
        "mean(h + 0.5*nets^2 + 8*drugs*h + 20*drugs^2)",
        Equations(
            lambda x, u, t: [
                0.3 * (1 - u[0]) * (1 + 0.9 * sin(2 * np.pi * t / 365)) * x[1] * (1 - x[0])
                - (0.02 + u[1]) * x[0],
                0.15 * (1 - u[0]) * x[0] * (1 - x[1]) - 0.1 * x[1],
            ],
            [0.3, 0.2],
            [(0, 0.7), (0, 0.1)],
            730,
            lambda x, u, t: -(x[0] + 0.5 * u[0] ** 2 + 8 * u[1] * x[0] + 20 * u[1] ** 2) / 730,
            lowest=0,
            scale=730,
            guesses=[[0.1, 0.01], [0.6, 0.09]],
        ),
        _MIN,
        intervals=730,
    ),
}
