"""Measuring a job's cost, where its equations and settings say little about it."""

import time
from dataclasses import replace

import numpy as np

from sweep.execution.job import Job
from sweep.execution.threads import run_on_threads

_ONE_POINT_IN, _MOST_POINTS = 200, 512
_ENOUGH_SECONDS = 0.005  # of a sample, to outweigh the cost of a call
_LONGEST_BLOCK = 0.25  # seconds by the estimate; chunks of one such block cost little in themselves
_BRIEF_SECONDS = 0.05  # by the estimate; such a job has few chunks in any case
_LEAST_SHARE = 0.01  # of the estimate, since a sample can miss the few points that cost the most


def calibrated(job: Job) -> Job:
    """Return a job with its cost measured, if it has a way to measure it."""
    found = [job]
    if calibrate := job.calibrate:
        run_on_threads([lambda cancel: found.append(calibrate(job, cancel))], 1)
    return found[-1]


def with_sampling(job: Job) -> Job:
    """Return a job that is calibrated on a few of its points, unless it looks brief."""
    is_brief = job.grid.size * job.seconds_per_point < _BRIEF_SECONDS
    return job if is_brief else replace(job, calibrate=_by_sample)


def _by_sample(job: Job, cancel: np.ndarray) -> Job:
    most, guess = min(job.grid.size // _ONE_POINT_IN, _MOST_POINTS), job.seconds_per_point
    if job.whole_dims or most < job.lanes or job.lanes * guess > _LONGEST_BLOCK:
        return job

    def timed(size: int) -> float:
        columns, start = job.grid.spread(size).columns, time.thread_time()  # This leaves out compiling.
        job.evaluate(columns, (size,), cancel)
        return time.thread_time() - start

    size = min(max(int(_ENOUGH_SECONDS / 4 / guess), job.lanes), most)
    while (seconds := timed(size)) < _ENOUGH_SECONDS and size < most:
        size = min(8 * size, most)
    if seconds > size * guess:  # A kernel may have been loaded, or another written for stiff points.
        seconds = min(seconds, timed(size))
    return replace(job, seconds_per_point=max(seconds / size, _LEAST_SHARE * guess), cost_is_known=True)
