"""The models that the engine may be profiled and tuned on. Each grid takes about 0.2 s."""

from collections.abc import Callable

import numpy as np

from benchmarks.harness import Tolerance
from benchmarks.work import Work, axes

# Lorenz (1963), swept as by Nagy, Plavecz and Hegedűs (2022).
_LORENZ = """
dx/dt = sigma*(y - x); dy/dt = x*(rho - z) - y; dz/dt = x*y - beta*z
x(0) = 10; y(0) = 10; z(0) = 10
sigma = 10; rho = 21; beta = 8/3
"""
# `mussel_competition`, with its common factors taken out and a guard against 0/0 dropped.
_MUSSELS_BY_HAND = """
dLs/dt = 0.07*Ms*births - 0.034*Ls
dMs/dt = (Ls + (1 - chi)*Lm)*settling - 0.01*Ms
dLm/dt = r1_m*Mm*births - 0.034*Lm
dMm/dt = chi*Lm*settling - b_m*Mm
dA/dt = A*(0.12 - 12*A) - 0.0002*fed*P
P = Ms + Mm; fed = A^2/(1e-6 + A^2)
births = Ms/P*(1 - (Ls + Lm)/20); settling = fed*(0.03 - 0.03/1.732*P)
Ls(0) = 10; Ms(0) = 1.35; Lm(0) = 4; Mm(0) = 0.35; A(0) = 0.0005
chi = 0.95; r1_m = 0.07; b_m = 0.01
"""
# Rosenzweig and MacArthur (1963), on both sides of the Hopf bifurcation.
_PREDATOR_PREY = """
dN/dt = r*N*(1 - N/K) - eaten
dP/dt = e*eaten - m*P
eaten = a*N*P/(1 + a*h*N)
N(0) = 5; P(0) = 2; N >= 0; P >= 0
r = 1; K = 20; a = 0.2; h = 0.5; e = 0.5; m = 0.3
"""
# An SEIR epidemic with seasonal transmission, after Aron and Schwartz (1984), in years.
_SEASONAL_EPIDEMIC = """
dS/dt = mu*(1 - S) - infections
dE/dt = infections - (sigma + mu)*E
dI/dt = sigma*E - (gamma + mu)*I
infections = beta*(1 + amplitude*cos(2*pi*t))*S*I
S(0) = 0.06; E(0) = 0.0005; I(0) = 0.0002; S >= 0; E >= 0; I >= 0
mu = 0.02; sigma = 36; gamma = 100; beta = 1800; amplitude = 0.05
"""
# Nutrient, phytoplankton and zooplankton, after Franks, Wroblewski and Flierl (1986), with a power closure.
_PLANKTON = """
dN/dt = m*P + (1 - kept)*grazing + deaths - uptake
dP/dt = uptake - grazing - m*P
dZ/dt = kept*grazing - deaths
uptake = V*N*P/(k + N); grazing = R*Z*(1 - exp(-ivlev*P)); deaths = g*Z^closure
N(0) = 1.6; P(0) = 0.3; Z(0) = 0.1
V = 2; k = 1; m = 0.1; R = 1.5; ivlev = 1; kept = 0.7; g = 0.2; closure = 1.5
"""
# A stock and a fleet, under a rule that cuts fishing below a trigger and closes it below a limit.
_HARVEST_RULE = """
dB/dt = r*B*(1 - B/K) - q*allowed*E*B
dE/dt = entry*E*(price*q*allowed*B - cost)
allowed = min(1, max(0, (B - limit)/(trigger - limit)))
B(0) = 80; E(0) = 5; B >= 0; E >= 0
r = 0.6; K = 100; q = 0.02; entry = 0.3; price = 2; cost = 1; limit = 20; trigger = 50
"""
# Hassell (1975).
_HASSELL = "N[n+1] = R*N/(1 + a*N)^b; N[0] = 10; R = 5; a = 0.01; b = 2"
# Four stages with Beverton-Holt recruitment. Adults above an escapement are harvested.
_STAGES = """
Y[n+1] = f*A/(1 + c*A)
J[n+1] = s0*Y + stay*J
S[n+1] = grow*J
A[n+1] = s2*S + s3*where(A > escapement, A - h*(A - escapement), A)
Y[0] = 50; J[0] = 20; S[0] = 10; A[0] = 10
f = 8; c = 0.02; s0 = 0.3; stay = 0.3; grow = 0.4; s2 = 0.7; s3 = 0.8; h = 0.5; escapement = 40
"""
# A food chain of three, after Hastings and Powell (1991), short of chaos.
_FOOD_CHAIN = """
dx/dt = x*(1 - x) - f1*y
dy/dt = f1*y - f2*z - d1*y
dz/dt = f2*z - d2*z
f1 = a1*x/(1 + b1*x); f2 = a2*y/(1 + b2*y)
x(0) = 0.8; y(0) = 0.2; z(0) = 8; x >= 0; y >= 0; z >= 0
a1 = 5; b1 = 2; a2 = 0.1; b2 = 2; d1 = 0.4; d2 = 0.01
"""
# A disease of hosts and mosquitoes, after Ross and Macdonald, with a wet season.
_VECTOR_BORNE = """
dS/dt = waning*R - bitten*S
dE/dt = bitten*S - onset*E
dI/dt = onset*E - recovery*I
dR/dt = recovery*I - waning*R
dU/dt = emergence*(1 + wet*sin(2*pi*t/365)) - (bites*c*I + death)*U
dL/dt = bites*c*I*U - (ripening + death)*L
dV/dt = ripening*L - death*V
bitten = bites*b*V
S(0) = 0.97; E(0) = 0.01; I(0) = 0.01; R(0) = 0.01; U(0) = 2; L(0) = 0.01; V(0) = 0.01
waning = 0.005; onset = 0.1; recovery = 0.05; emergence = 0.2; wet = 0.5
bites = 0.3; b = 0.3; c = 0.4; death = 0.1; ripening = 0.09
"""
# Phosphorus in a lake's water and mud, after Carpenter (2005).
_LAKE = """
dP/dt = load - (s + h)*P + recycled
dM/dt = s*P - burial*M - recycled
recycled = r*M*P^q/(m^q + P^q)
P(0) = 1; M(0) = 150
load = 0.5; s = 0.7; h = 0.15; burial = 0.001; r = 0.019; m = 2.4; q = 7.5
"""
# Flour beetles, after Dennis, Desharnais, Cushing and Costantino (1995), with a cull above a threshold.
_BEETLES = """
L[n+1] = b*A*exp(-cel*L - cea*A)
P[n+1] = (1 - ml)*L
A[n+1] = min(P*exp(-cpa*A) + (1 - ma)*A, most)
L[0] = 250; P[0] = 5; A[0] = 100
b = 7; cel = 0.012; cea = 0.011; cpa = 0.005; ml = 0.2; ma = 0.1; most = 150
"""
# Twenty Lotka-Volterra competitors under a common harvest, each of which affects all the others.
_COMMUNITY = f"""
i, j = 1..20
dx[i]/dt = r*x[i]*(1 - sum(A[i, j]*x[j], j)) - h*x[i]
x[i](0) = 0.1 + i/40
r = 1; h = 0.1
A = {np.maximum(np.random.default_rng(0).uniform(0, 0.1, (20, 20)), np.eye(20)).round(4).tolist()}
"""
# An epidemic in eight age groups, which mix by a contact matrix and lose their immunity.
_AGE_GROUPS = f"""
a, b = 1..8
dS[a]/dt = waning*R[a] - force[a]*S[a]; dI[a]/dt = force[a]*S[a] - g*I[a]; dR[a]/dt = g*I[a] - waning*R[a]
force[a] = beta*sum(C[a, b]*I[b]/(S[b] + I[b] + R[b]), b)
S[a](0) = 1000 + 10*a; I[a](0) = 1; R[a](0) = 0
beta = 0.3; g = 0.1; waning = 0.01
C = {np.random.default_rng(1).uniform(0, 0.25, (8, 8)).round(4).tolist()}
"""


def competitors(count: int) -> str:
    """Return a ring of Lotka-Volterra competitors, each of which is affected by its two neighbours."""
    lines = (
        f"dx{k}/dt = {1 + k / count}*x{k}*(1 - x{k} - a*x{(k - 1) % count} - b*x{(k + 1) % count})\n"
        f"x{k}(0) = {0.1 + k / count}\n"
        for k in range(count)
    )
    return "".join(lines) + "a = 0.3; b = 0.2"


def patches(count: int, start: Callable[[int], float]) -> str:
    """Return logistic growth in a row of patches, with dispersal between neighbours."""
    lines = (
        f"dN{k}/dt = r*N{k}*(1 - N{k}) + D*(N{max(k - 1, 0)} - 2*N{k} + N{min(k + 1, count - 1)})\n"
        f"N{k}(0) = {start(k)}; N{k} >= 0\n"
        for k in range(count)
    )
    return "".join(lines) + "r = 1; D = 1"


TUNING = {
    "lorenz": Work(_LORENZ, axes(200_000, rho=(0, 21)), 10, 0.01),
    "mussels": Work(
        "mussel_competition",
        axes(14_000, chi=(0.85, 1), r1_m=(0.07, 0.12), b_m=(0.006, 0.01)),
        3650,
        1,
        by_hand=_MUSSELS_BY_HAND,
        is_smooth=True,
    ),
    "predator_prey": Work(_PREDATOR_PREY, axes(50_000, K=(5, 30), m=(0.2, 0.6)), 200, 0.1, is_smooth=True),
    "epidemic": Work(
        _SEASONAL_EPIDEMIC, axes(40_000, beta=(1500, 2000), amplitude=(0, 0.1)), 10, 0.0025, is_smooth=True
    ),
    "plankton": Work(_PLANKTON, axes(16_000, ivlev=(0.3, 1), closure=(1.3, 2)), 100, 0.1, is_smooth=True),
    "competitors": Work(competitors(10), axes(40_000, a=(0, 0.7), b=(0, 0.3)), 100, 0.1, is_smooth=True),
    "harvest_rule": Work(
        _HARVEST_RULE,
        axes(60_000, trigger=(30, 70), price=(1, 4)),
        200,
        0.1,
        discard=100,
        record={"catch": "mean(q*allowed*E*B)"},
    ),
    "food_chain": Work(
        _FOOD_CHAIN, axes(30_000, b1=(1.5, 2.2), d2=(0.008, 0.014)), 500, 0.25, is_smooth=True
    ),
    "vector_borne": Work(
        _VECTOR_BORNE, axes(25_000, bites=(0.2, 0.6), wet=(0, 0.9)), 1095, 0.5, is_smooth=True
    ),
    "lake": Work(_LAKE, axes(16_000, load=(0.1, 1.2), q=(4, 8)), 100, 0.1, is_smooth=True),
    "community": Work(
        _COMMUNITY, axes(8000, r=(0.5, 1.5), h=(0, 0.3)), 50, 0.1, is_smooth=True, has_matrix=True
    ),
    "age_groups": Work(
        _AGE_GROUPS,
        axes(20_000, beta=(0.15, 0.5), waning=(0, 0.02)),
        200,
        0.4,
        is_smooth=True,
        has_matrix=True,
    ),
    # The maps stop short of chaos, so that final states can be compared.
    "ricker": Work("ricker", axes(200_000, r=(1.5, 2.65)), 1000),
    "hassell": Work(_HASSELL, axes(100_000, R=(2, 20), b=(0.5, 3)), 1000),
    "beddington": Work(
        "beddington",
        axes(100_000, r=(0.5, 2), q=(0.4, 0.8)),
        1000,
        tolerance=Tolerance({0.99: 1e-7}, floor=1e-6),
    ),
    "stages": Work(
        _STAGES, axes(200_000, h=(0, 1), escapement=(10, 120)), 2000, discard=1000, record={"low": "min(A)"}
    ),
    "beetles": Work(_BEETLES, axes(100_000, b=(3, 8), ma=(0.02, 0.4)), 1000),
}
