"""Results on disk: writing them safely, and reading them a block at a time."""

from sweep.storage.results import annotate, open_result, save

__all__ = ["annotate", "open_result", "save"]
