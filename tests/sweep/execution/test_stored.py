import re
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import SweepError
from sweep.execution import chunking, execute
from sweep.execution.fingerprint import fingerprint
from sweep.execution.job import Output
from sweep.grid.grid import Axis, Grid
from sweep.storage import annotate, open_result
from sweep.storage.summary import summarise


@pytest.fixture(params=["result.nc", "result.zarr"])
def out(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture
def make_job(make_job):
    """Jobs of ten chunks, each two rows of the grid."""
    return lambda **fields: make_job(**{"lanes": 100} | fields)


def interrupt(job, out, after):
    """Run a job on one thread, and stop it as Ctrl-C would once some chunks are finished."""
    allowed = iter(range(after))

    def evaluate(*arguments):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return job.evaluate(*arguments)

    with pytest.raises(KeyboardInterrupt):
        execute(replace(job, evaluate=evaluate), out=out, threads=1)


def checkpoints(out):
    return sorted(out.parent.glob("*.partial/*/*.chunk"))


def test_the_result_opens_with_plain_xarray_and_nothing_else_is_left(make_job, out, assert_right):
    assert execute(make_job(), out=out).y.chunks is not None
    with xr.open_dataset(out) as plain:
        assert_right(plain)
        assert plain.y.encoding.get("zlib") or plain.y.encoding["compressors"]
    assert list(out.parent.iterdir()) == [out]


def test_a_finished_sweep_is_reused(make_job, out, journal, assert_right):
    execute(make_job(), out=out)
    journal.clear()
    assert_right(execute(make_job(seconds_per_point=1e-9), out=out, threads=3))
    assert not journal.entries()


def test_annotating_keeps_a_result_reusable(make_job, tmp_path, journal, assert_right):
    out = tmp_path / "result.nc"
    held = execute(make_job(), out=out)
    journal.clear()
    annotate(out, {"plots": "α"})
    assert execute(make_job(), out=out).plots == "α"
    assert not journal.entries()
    held.close()
    assert_right(held)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["kill", "Ctrl-C"])
def test_a_stopped_process_resumes(make_job, out, journal, start_job, wait_until, assert_right, ending):
    process = start_job(make_job(stall_after=4), out=out, threads=1)
    wait_until(lambda: len(journal.entries()) == 5)
    process.send_signal(ending)
    assert process.wait(60) == -ending
    assert not out.exists()
    finished = journal.chunks()[:4]
    journal.clear()

    assert_right(execute(make_job(), out=out, threads=3))
    assert sorted(finished + journal.chunks()) == [(a, 0) for a in range(0, 20, 2)]
    assert list(out.parent.iterdir()) == [out]


def test_failed_points_in_resumed_chunks_are_counted(make_job, out):
    interrupt(make_job(failing=2), out, after=9)
    with pytest.warns(match="50 diverged"):
        execute(make_job(failing=2), out=out)


def test_damaged_checkpoints_are_recomputed(make_job, out, journal, assert_right):
    interrupt(make_job(), out, after=7)
    emptied, cut, flipped, misplaced, original, *_ = checkpoints(out)
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-1])
    flipped.write_bytes(flipped.read_bytes()[:-1] + bytes([flipped.read_bytes()[-1] ^ 1]))
    shutil.copy(original, misplaced)
    shutil.copy(original, original.with_stem("99"))
    journal.clear()
    assert_right(execute(make_job(), out=out))
    assert len(journal.entries()) == 3 + 4


def test_damaged_chunks_of_a_zarr_draft_are_recomputed(make_job, tmp_path, journal, assert_right):
    out = tmp_path / "result.zarr"
    interrupt(make_job(), out, after=7)
    lost, garbled, misplaced, original, *_ = sorted(tmp_path.glob("*.partial/*/draft/y/[0-9]*"))
    lost.unlink()
    garbled.write_bytes(garbled.read_bytes()[:20])
    shutil.copy(original, misplaced)
    (original.parent / ".zarray").write_text("{")
    journal.clear()
    assert_right(execute(make_job(), out=out))
    assert len(journal.entries()) == 3 + 3


def test_a_changed_sweep_never_uses_old_chunks(make_job, out, journal, assert_right):
    interrupt(make_job(), out, after=6)
    journal.clear()
    assert_right(execute(make_job(scale=2.0), out=out), scale=2.0)
    assert len(journal.entries()) == 10
    assert list(out.parent.iterdir()) == [out]


def test_a_change_made_by_mistake_loses_no_work(make_job, out, journal, assert_right):
    interrupt(make_job(), out, after=6)
    interrupt(make_job(scale=2.0), out, after=1)
    journal.clear()
    assert_right(execute(make_job(), out=out))
    assert len(journal.entries()) == 4


def test_an_earlier_result_stays_until_the_new_one_is_complete(make_job, out, assert_right):
    execute(make_job(), out=out)
    interrupt(make_job(scale=2.0), out, after=9)
    assert_right(open_result(out))
    assert_right(execute(make_job(scale=2.0), out=out), scale=2.0)


def test_the_fingerprint_covers_all_that_decides_a_result(make_job):
    job = make_job()
    first, second = job.grid.axes
    nudged = np.nextafter(first.labels, 100)
    table = Axis("a", np.array(["dry", "wet"], object), {"p": np.array([1.0, np.nan])})
    changes = [
        {},
        {"kernel_digest": "other"},
        {"attrs": {**job.attrs, "model": "another model"}},
        {"attrs": {**job.attrs, "settings": "{}"}},
        {"outputs": {**job.outputs, "y": Output("float32")}},
        {"coords": {"time": xr.Variable("time", np.arange(4.0))}},
        {"grid": Grid((second, first))},
        {"grid": Grid((Axis("a", nudged, {"a": nudged}), second))},
        {"grid": Grid((table, second))},
        {"grid": Grid((replace(table, labels=table.labels[::-1]), second))},
        {"grid": Grid((replace(table, columns={"p": np.array([1.0, 2.0])}), second))},
    ]
    assert len({fingerprint(replace(job, **change)) for change in changes}) == len(changes)
    assert fingerprint(replace(job, attrs={**job.attrs, "versions": "{}"})) == fingerprint(job)


@pytest.mark.parametrize("content", [b"", b"field notes"])
def test_a_file_of_the_users_is_replaced_only_if_asked(make_job, out, journal, assert_right, content):
    out.write_bytes(content)
    with pytest.raises(SweepError, match="overwrite=True"):
        execute(make_job(), out=out)
    assert (out.read_bytes(), journal.entries()) == (content, [])
    assert_right(execute(make_job(), out=out, overwrite=True))


def test_a_result_that_the_user_edited_and_saved_is_theirs(make_job, tmp_path):
    edited = execute(make_job(), out=tmp_path / "result.nc").load()
    edited["y"] *= 2
    edited.to_netcdf(tmp_path / "edited.nc")
    with pytest.raises(SweepError, match="did not write it"):
        execute(make_job(), out=tmp_path / "edited.nc")


def test_a_file_that_appears_during_the_run_is_kept_and_so_is_the_work(make_job, out, journal):
    def review(cancel):
        out.write_text("field notes")
        return {}

    with pytest.raises(SweepError, match="did not write it"):
        execute(make_job(review=review), out=out)
    assert out.read_text() == "field notes"
    assert len(checkpoints(out)) == 10


def test_an_ordinary_folder_is_never_replaced(make_job, out):
    (out / "photos").mkdir(parents=True)
    with pytest.raises(SweepError, match="is a folder"):
        execute(make_job(), out=out, overwrite=True)
    assert (out / "photos").exists()


def test_files_of_the_users_in_the_workspace_are_left(make_job, out):
    mine = out.with_name(f"{out.name}.partial") / "notes"
    mine.mkdir(parents=True)
    execute(make_job(), out=out)
    assert list(mine.parent.iterdir()) == [mine]


def test_a_link_is_followed(make_job, tmp_path, assert_right):
    (tmp_path / "link.nc").symlink_to(tmp_path / "real.nc")
    execute(make_job(), out=tmp_path / "link.nc")
    assert (tmp_path / "link.nc").is_symlink()
    assert_right(open_result(tmp_path / "real.nc"))


def test_a_second_run_waits_and_then_reuses(make_job, tmp_path, journal, start_job, wait_until, assert_right):
    out = tmp_path / "result.nc"
    first = start_job(make_job(stall_after=9), out=out, threads=1)
    wait_until(lambda: len(journal.entries()) == 10)
    second = start_job(make_job(), "import sweep.storage.destination as d; d._QUIET_WAIT = 0", out=out)
    assert "Waiting for another run" in second.stderr.readline()
    journal.clear()
    assert (first.wait(60), second.wait(60)) == (0, 0)
    assert not journal.entries()
    assert_right(open_result(out))


def test_a_reader_in_another_process_keeps_the_old_file(make_job, tmp_path, start_python, assert_right):
    out = tmp_path / "result.nc"
    execute(make_job(), out=out).close()
    code = """
import netCDF4, sys
file = netCDF4.Dataset(sys.argv[1])
input("open\\n")
print(file["y"][9, 0])
"""
    reader = start_python(code, out)
    reader.stdout.readline()
    assert_right(execute(make_job(scale=2.0), out=out), scale=2.0)
    assert reader.communicate("\n", timeout=60)[0] == "3.0\n"


def test_an_open_result_never_shows_the_values_of_its_replacement(make_job, tmp_path, assert_right):
    out = tmp_path / "result.nc"
    old = execute(make_job(), out=out)
    execute(make_job(scale=2.0), out=out)
    assert_right(old)
    old.close()
    with pytest.raises(SweepError, match="has replaced"):
        old.load()


@pytest.mark.parametrize("limit", [2000, 100_000], ids=["checkpoint", "draft"])
def test_when_no_more_can_be_written_the_old_file_and_the_work_stay(
    make_job, tmp_path, start_job, assert_right, limit
):
    out, large = tmp_path / "result.nc", make_job(shape=(200, 100), scale=2.0)
    execute(make_job(), out=out)
    before = out.read_bytes()
    # To a writer, a limit on the size of files is a full disk.
    process = start_job(
        large, f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({limit}, {limit}))", out=out
    )
    assert re.search(r"OSError: .*Cannot write .*result\.nc.* to resume", process.communicate(timeout=60)[1])
    assert process.returncode == 1
    assert out.read_bytes() == before
    assert bool(checkpoints(out)) == (limit > 2000)
    assert_right(execute(large, out=out), scale=2.0)


def test_eight_threads_save_and_read_at_once(make_job, tmp_path, assert_right):
    start = threading.Barrier(8, timeout=60)

    def save_and_read(number):
        start.wait()
        for turn in range(3):
            scale = float(3 * number + turn)
            # Two threads share each name, so runs on one output meet too.
            out = tmp_path / f"{number // 2}.nc"
            result = execute(make_job(scale=scale, lanes=250), out=out, threads=2)
            assert_right(result, scale)
            assert "1,000 points" in summarise(out)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(save_and_read, range(8)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.nc", "1.nc", "2.nc", "3.nc"]


def test_an_unfinished_run_shows_its_progress(make_job, out):
    assert len(chunking.for_keeping(make_job())) == 10
    interrupt(make_job(scale=2.5), out, after=3)
    text = summarise(out)
    assert "unfinished, with 300 of 1,000 points done (30%), in 3 of 10 chunks" in text
    assert re.search(r"scale +2\.5", text)
    assert "300 of 1,000" in summarise(f"{out}.partial/")
    with pytest.raises(SweepError, match="not finished"):
        open_result(out)


def test_a_reused_result_repeats_the_warning_about_its_step(out):
    for _ in range(2):
        with pytest.warns(sweep.SweepWarning, match="dt=1 may be too large") as caught:
            sweep.run(sweep.Model("dx/dt = -2*x; x(0) = 1"), until=3, dt=1, out=out).close()
        assert len(caught) == 1
