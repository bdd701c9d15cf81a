"""Models that show whether tuning carries over. Do not profile them; replace any that has been tuned on."""

from benchmarks.work import Work, axes

# Coral, macroalgae and turf under grazing, after Mumby, Hastings and Edwards (2007).
_REEF = """
dM/dt = a*M*C - g*M/(M + turf) + spread*M*turf
dC/dt = r*turf*C - d*C - a*M*C
turf = 1 - M - C
M(0) = 0.2; C(0) = 0.4; M >= 0; C >= 0
a = 0.1; g = 0.3; spread = 0.8; r = 1; d = 0.44
"""
# Algae that store a nutrient, after Droop (1968), with a grazer and a supply that swings.
_CELL_QUOTA = """
dS/dt = D*(supply*(1 + swing*sin(2*pi*t/30)) - S) - uptake*X
dQ/dt = uptake - growth*Q
dX/dt = (growth - D)*X - grazing*Z
dZ/dt = (e*grazing - D)*Z
uptake = V*S/(k + S); growth = most*(1 - least/Q); grazing = c*X/(half + X)
S(0) = 2; Q(0) = 1.5; X(0) = 1; Z(0) = 0.2
D = 0.2; supply = 4; swing = 0.3; V = 1.2; k = 2; most = 1.1; least = 1; c = 1.5; half = 4; e = 0.7
"""
# A disease of wildlife with a yearly pulse of births, after Peel and others (2014), and a reservoir.
_BIRTH_PULSE = """
dS/dt = births*N*(1 - N/K) - infections - m*S
dE/dt = infections - (onset + m)*E
dI/dt = onset*E - (recovery + m + virulence)*I
dR/dt = recovery*I - m*R
dW/dt = shed*I - decay*W
N = S + E + I + R; infections = S*(beta*I/N + contact*W/(W + dose)); births = b*exp(-s*cos(pi*t)^2)
S(0) = 600; E(0) = 5; I(0) = 5; R(0) = 0; W(0) = 1
K = 1000; b = 3; s = 3; m = 0.3; onset = 12; recovery = 4; virulence = 0.5
beta = 10; contact = 1; dose = 100; shed = 2; decay = 6
"""
# Two annual plants with seed banks, after Levine and HilleRisLambers (2009), with Watkinson's exponent.
_SEED_BANKS = """
A[n+1] = s*(1 - ga)*A + fa*ga*A/(1 + aa*ga*A + ab*gb*B)^b
B[n+1] = s*(1 - gb)*B + fb*gb*B/(1 + ba*ga*A + bb*gb*B)^b
A[0] = 50; B[0] = 50
s = 0.7; ga = 0.4; gb = 0.6; fa = 40; fb = 30; aa = 0.05; ab = 0.02; ba = 0.03; bb = 0.04; b = 0.9
"""

HELD_OUT = {
    "reef": Work(_REEF, axes(100_000, g=(0.1, 0.5), d=(0.2, 0.5)), 50, 0.05, is_smooth=True),
    "cell_quota": Work(_CELL_QUOTA, axes(40_000, supply=(2, 6), swing=(0, 0.8)), 150, 0.1, is_smooth=True),
    "birth_pulse": Work(_BIRTH_PULSE, axes(16_000, s=(1, 6), beta=(5, 15)), 20, 0.01, is_smooth=True),
    "seed_banks": Work(_SEED_BANKS, axes(100_000, ga=(0.1, 0.9), ab=(0.005, 0.06)), 1000),
}
