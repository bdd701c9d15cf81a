import math
import os
import signal
import zlib
from collections import defaultdict

import matplotlib
import pytest
from hypothesis import settings

from sweep.kernels.passes import pass_manager

matplotlib.use("Agg")
# Compiling takes most of the tests' time, and a quarter less at this level. test_optimisation_levels.py holds
# that the results are the same, and NUMBA_OPT=3 runs every test on the code that users get.
os.environ.setdefault("NUMBA_OPT", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts background jobs deaf to Ctrl-C, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The share of each file's tests that --quick runs, by the longest path in `tests` that leads to the file.
# Any share above 0 takes at least one test, so a new file needs no entry.
QUICK_SHARES = {
    ".": 0.05,
    "test_imports.py": 1,
    "test_smoke.py": 1,
    "sweep/files": 1,
    "sweep/grid": 1,
    "sweep/language": 1,
    "sweep/explorer": 0.25,
    "sweep/plot": 0.2,
    "sweep/study": 0.2,
    "benchmarks": 0,
    "generated": 0,
    "studies": 0,
    "studies/test_library.py": 0.05,
    "test_docs.py": 0,
}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run the cheap tests, and a sample of the others")


def pytest_runtest_setup(item):
    # The verifier adds a tenth to each kernel, so it runs where kernels are most varied.
    part = item.path.relative_to(item.config.rootpath / "tests").parts[0]
    pass_manager.VERIFIES = part in ("kernels", "generated", "test_smoke.py")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick"):
        return
    shares = {config.rootpath / "tests" / path: share for path, share in QUICK_SHARES.items()}
    if missing := [str(path) for path in shares if not path.exists()]:
        raise pytest.UsageError(f"QUICK_SHARES in tests/conftest.py names what has moved: {missing}")
    by_file, chosen = defaultdict(list), set()
    for item in items:
        by_file[item.path].append(item)
    for file, tests in by_file.items():
        share = next(shares[path] for path in (file, *file.parents) if path in shares)
        # Ranking by a hash of the name gives the same sample on every machine, wherever the file moves.
        tests.sort(key=lambda test: zlib.crc32(test.name.encode()))
        chosen.update(tests[: math.ceil(share * len(tests))])
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = [item for item in items if item in chosen]
