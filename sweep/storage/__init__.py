"""Results on disk."""

from sweep.storage.results import annotate, open_result, save

__all__ = ["annotate", "open_result", "save"]
