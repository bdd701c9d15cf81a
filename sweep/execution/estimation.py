"""Time and size of a sweep that has not run."""

from sweep.job import Job


def estimate(job: Job, threads: int | None = None) -> str:
    """Describe the cost of a job."""
    return f"{job.grid.size:,} points, about {job.grid.size * job.seconds_per_point / (threads or 1):.2g} s"
