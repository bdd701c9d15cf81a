from math import prod

import numpy as np
import pytest

from sweep.execution import chunking

POLICIES = [chunking.for_threads, chunking.for_keeping, chunking.for_slicing, chunking.for_sampling]


def idle_share(job, tiling):
    run = sum(-(-tiling.points(index) // job.lanes) * job.lanes for index in range(len(tiling)))
    return 1 - job.grid.size / run


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 997), (997, 1), (37, 41)])
@pytest.mark.parametrize("cost", [0, 1e-4, 10])
def test_chunks_cover_every_point_once(make_job, policy, shape, cost):
    visits = np.zeros(shape)
    for region in policy(make_job(shape, seconds_per_point=cost, lanes=8)):
        visits[region] += 1
    assert (visits == 1).all()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_small_expensive_grid_gets_a_chunk_for_each_block_of_lanes(make_job, policy):
    assert len(policy(make_job((16, 16), seconds_per_point=1.0, lanes=16))) == 16


@pytest.mark.parametrize("shape", [(96, 33), (33, 96), (365, 91), (7, 1000)])
@pytest.mark.parametrize("cost", [3e-5, 1e-3, 1])
def test_few_lanes_are_idle(make_job, shape, cost):
    job = make_job(shape, seconds_per_point=cost, lanes=32)
    assert idle_share(job, chunking.for_threads(job)) < 0.06


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("dim", "box"), [("a", (300, 8)), ("b", (8, 200))])
def test_a_whole_dimension_is_not_split_and_lanes_run_across_the_others(make_job, policy, dim, box):
    assert policy(make_job((300, 200), seconds_per_point=1.0, lanes=8, whole_dims=(dim,))).box == box


def test_an_unknown_cost_makes_more_chunks(make_job):
    known, unknown = (len(chunking.for_threads(make_job(cost_is_known=flag))) for flag in (True, False))
    assert unknown > 2 * known


@pytest.mark.parametrize("policy", POLICIES)
def test_chunks_of_a_vast_cheap_grid_are_bounded(make_job, policy):
    assert prod(policy(make_job((10**6, 10**6), seconds_per_point=1e-9)).box) * 34 < 2**25
