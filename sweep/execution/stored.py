"""Results that stream to a file: reused if finished, resumed if not."""

import warnings

import numpy as np
import xarray as xr

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.execution import capacity, chunking
from sweep.execution.assembly import blank, bytes_per_point
from sweep.execution.calibration import calibrated
from sweep.execution.dispatch import Dispatcher
from sweep.execution.failures import NO_FAILURES, count_failures, warn_of_failures
from sweep.execution.fingerprint import fingerprint
from sweep.execution.job import Job
from sweep.execution.work import Work
from sweep.grid.tiling import Tiling
from sweep.storage import open_result
from sweep.storage.checkpoints import Checkpoints
from sweep.storage.conventions import Seal
from sweep.storage.destination import Destination
from sweep.storage.writers import open_writer


def compute_into(job: Job, destination: Destination, dispatcher: Dispatcher, overwrite: bool) -> xr.Dataset:
    """Make sure that the destination holds the job's result, and open it."""
    identity = fingerprint(job)

    def begun() -> list[Checkpoints]:
        return [x for x in Checkpoints.all_in(destination.workspace) if x.folder.name.startswith(identity)]

    def reuse() -> tuple[Seal, xr.Dataset] | None:
        seal = destination.seal()
        if seal is None or seal.get("fingerprint") != identity:
            return None
        result = open_result(destination.path)
        if (destination.seal() or {}).get("fingerprint") == identity:  # It may just have been replaced.
            if "warning" in result.attrs:
                warnings.warn(result.attrs["warning"], SweepWarning, stacklevel=user_stack_level())
            return seal, result
        result.close()
        return None

    # Reuse needs no lock, and so works in a folder that is read-only.
    found = None if begun() else reuse()
    if found is None:
        with destination.locked():
            if (found := reuse()) is None:
                destination.check_replaceable(overwrite)
                seal = _complete(job, identity, _tiling(job, begun()), destination, dispatcher, overwrite)
                found = seal, open_result(destination.path)
            for checkpoints in begun():
                checkpoints.remove()
    seal, result = found
    warn_of_failures(np.asarray(seal["failures"], np.int64), job.grid.size)
    return result


def _tiling(job: Job, begun: list[Checkpoints]) -> Tiling:
    """Choose the chunks. A timing would give others next time, so a resumed job keeps those it has."""
    manifests = [each.manifest() for each in begun if job.calibrate and each.indices()]
    for manifest in filter(None, manifests):
        return Tiling(job.grid.shape, tuple(manifest["box"]))
    return chunking.for_keeping(calibrated(job))


def _complete(
    job: Job,
    identity: str,
    tiling: Tiling,
    destination: Destination,
    dispatcher: Dispatcher,
    overwrite: bool,
) -> Seal:
    checkpoints = Checkpoints.of(destination.workspace, identity, tiling)
    size = job.grid.size * bytes_per_point(job)
    capacity.check_disk(destination.path.parent, size, destination.is_zarr, checkpoints.size())
    sizes = dict(zip(job.grid.dims, job.grid.shape, strict=True))
    try:
        checkpoints.begin({"sizes": sizes, "box": tiling.box, "attrs": dict(job.attrs)})
        with open_writer(blank(job), tiling, checkpoints, destination.is_zarr) as writer:
            failures, missing = NO_FAILURES.copy(), set(range(len(tiling)))
            for index in checkpoints.indices():
                if index in missing and (arrays := writer.restore(index)) is not None:
                    failures += count_failures(arrays)
                    missing.remove(index)
            outcome = dispatcher.run(Work(job, tiling, writer.pack), sorted(missing), writer.accept)
            seal = {"fingerprint": identity, "failures": failures + outcome.failures}
            draft = writer.finish(outcome.attrs, seal)
            destination.check_replaceable(overwrite)  # Hours may have passed.
            destination.replace_with(draft)
    except SweepError:
        if not checkpoints.indices():
            checkpoints.remove()
        raise
    except OSError as error:
        if error.errno is None:  # From the network, not the disk.
            raise
        raise OSError(
            error.errno,
            f"Cannot write '{destination.path}': {error.strerror}. Finished chunks and any earlier result "
            "are safe; run the same sweep again to resume",
        ) from error
    # Sweeps that were abandoned for this one are kept until now, in case the change was a slip.
    for abandoned in Checkpoints.all_in(destination.workspace):
        abandoned.remove()
    return seal
