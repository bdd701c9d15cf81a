"""Models that show whether tuning carries over. Do not profile them; replace any that has been tuned on."""

from benchmarks.work import Work, axes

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

HELD_OUT = {
    "food_chain": Work(
        _FOOD_CHAIN, axes(30_000, b1=(1.5, 2.2), d2=(0.008, 0.014)), 500, 0.25, is_smooth=True
    ),
    "vector_borne": Work(
        _VECTOR_BORNE, axes(25_000, bites=(0.2, 0.6), wet=(0, 0.9)), 1095, 0.5, is_smooth=True
    ),
    "lake": Work(_LAKE, axes(16_000, load=(0.1, 1.2), q=(4, 8)), 100, 0.1, is_smooth=True),
    "beetles": Work(_BEETLES, axes(100_000, b=(3, 8), ma=(0.02, 0.4)), 1000),
}
