"""Work arrives coarsely first, and gives way to newer work."""

import threading
import time

import numpy as np

import sweep
from sweep.execution.work import new_flag
from sweep.explorer.background import Background
from sweep.explorer.refining import refinements
from sweep.explorer.scene import Scene, View


def test_a_view_is_computed_coarsely_first():
    result = sweep.run("x[n+1] = r*x\nx[0] = 1\nr = 1", {"r": [1.0, 2.0]}, until=0, record={"twice": "2*r"})
    scene = Scene({"kind": "curves"}, {"only": result}, [])
    stages = [frame.result for frame in refinements(scene, View({"x": (5, 6)}, {}, {"x": 600}), new_flag())]
    assert [stage.sizes["r"] for stage in stages] == [50, 200, 600]
    np.testing.assert_allclose(stages[0].twice, 2 * (5 + (np.arange(50) + 0.5) / 50))


def test_stale_work_is_cancelled_and_only_the_newest_is_begun():
    background, begun, running = Background(), [], threading.Event()

    def endless(cancel):
        running.set()
        while not cancel[0]:
            time.sleep(0.005)
        yield "stale"

    def quick(name):
        begun.append(name)
        yield name

    background.start(endless)
    assert running.wait(60)
    with background._changed:  # Both arrive before the thread can turn to either.
        background.start(lambda _: quick("passed over"))
        background.start(lambda _: quick("newest"))
    taken = []
    while background.is_busy:
        taken.append(background.take(0.01))
    assert [step for step in taken if step] == begun == ["newest"]
