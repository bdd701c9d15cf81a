"""A population that decays reaches zero, on every processor."""

import math
import sys

import numpy as np

import sweep


def test_a_decaying_map_stops_where_the_normal_numbers_end():
    rates = np.array([0.4, 0.6, 0.8])
    ds = sweep.run(
        "x[n+1] = a*x; x[0] = 1; a = 0.6", {"a": rates}, until=4000, stop="x <= 0", record={"end": "final(n)"}
    )
    assert ds.end.values.tolist() == np.ceil(math.log(sys.float_info.min) / np.log(rates)).tolist()
