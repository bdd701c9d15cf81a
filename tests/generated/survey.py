"""Runs the survey of generated models.

    python -m tests.generated.survey --seed 1000 --count 200 --processes 2

prints each bad case as a call to paste, and then the counts. It fails if any result is silently wrong.
"""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from tests.generated.cases import BAD, RIGHT, VERDICTS, WRONG
from tests.generated.checks import CHECKS, ROTATION
from tests.generated.shrink import shrink


def examine(task, points, trials, is_verbose):
    """Return the verdicts of one check on one model text, and a report of the first case of each bad kind."""
    name, seed = task
    findings = CHECKS[name](seed, points)
    counts, reports = Counter(finding.verdict for finding in findings), []
    for verdict in [verdict for verdict in counts if verdict in BAD or (is_verbose and verdict != RIGHT)]:
        finding = next(finding for finding in findings if finding.verdict == verdict)
        if finding.case and verdict in BAD:
            finding = shrink(finding, trials)
        reports.append(f"# {name} {seed}: {counts[verdict]} {verdict}: {finding.why}\n{finding.call}\n\n")
    return name, counts, "".join(reports)


def table(counts):
    rows = counts | {"all": sum(counts.values(), Counter())}
    lines = [" " * 12 + "".join(f"  {verdict}" for verdict in VERDICTS)]
    for name, row in rows.items():
        lines.append(f"{name:12}" + "".join(f"{row[verdict]:{len(verdict) + 2}}" for verdict in VERDICTS))
    return "\n".join(lines)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="the first model text's seed; the others follow")
    parser.add_argument("--count", type=int, default=len(ROTATION), help="model texts, each with one check")
    parser.add_argument("--points", type=int, default=10, help="parameter sets for each text")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=ROTATION, help="to take in turn")
    parser.add_argument(
        "--shrink", type=int, default=20, help="compilations to spend on shrinking a bad case"
    )
    parser.add_argument("--verbose", action="store_true", help="show every kind of case that is not right")
    options = parser.parse_args(arguments)
    seeds = range(options.seed, options.seed + options.count)
    tasks = [(options.checks[seed % len(options.checks)], seed) for seed in seeds]
    work = partial(examine, points=options.points, trials=options.shrink, is_verbose=options.verbose)
    counts = defaultdict(Counter)
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for name, found, report in (pool.map if options.processes > 1 else map)(work, tasks):
            counts[name] += found
            print(report, end="", flush=True)
            print(f"{sum(map(Counter.total, counts.values()))} models", end="\r", file=sys.stderr)
    print(table(counts))
    return int(any(row[WRONG] for row in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
