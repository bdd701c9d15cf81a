"""The publication's three pairs of advantages, which several studies compare."""

PAIRS = {
    "weak pair": {"r1_m": 0.08, "b_m": 0.009},
    "middle pair": {"r1_m": 0.09, "b_m": 0.0085},
    "strong pair": {"r1_m": 0.1, "b_m": 0.0075},
}
