"""Running a job: in memory, lazily or into a file, on threads or on a cluster."""

from sweep.execution.estimation import estimate
from sweep.execution.executor import execute

__all__ = ["estimate", "execute"]
