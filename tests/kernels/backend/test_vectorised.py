"""Kernels use vector instructions, and give the same bits however the points are grouped."""

import platform
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sweep
from sweep.analyses.run import plan
from sweep.kernels.backend import cache
from sweep.kernels.backend.llvm.compiler import compile_source

MODEL = sweep.Model("""
dprey/dt = secret*season(start, 2.5, 7)*prey*exp(-prey) - hunters*prey^shape
dhunters/dt = hunters*(log(1 + prey) - 0.1*tanh(hunters) - 0.2*sin(prey))
prey(0) = 1; hunters(0) = 0.5; secret = 2; start = 1; shape = 1.3
""")
RECORD = {"top": "max(prey)", "when": "first(prey > 1.2)", "path": "series(hunters, 4)"}
SOLVERS = [{"dt": 0.05, "step_check": False}, {}]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 mnemonics")
@pytest.mark.parametrize("solver", [{"dt": 0.1}, {"method": "stiff"}])
def test_the_arithmetic_is_in_vector_instructions(solver):
    assembly = compile_source(MODEL.kernel_source(**solver)).get_asm_str()
    kinds = Counter(
        re.findall(r"^\s+v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\s", assembly, re.MULTILINE)
    )
    assert kinds["p"] > 100
    assert kinds["s"] < kinds["p"] / 50
    assert re.search(r"andq\s+\$-64, %rsp", assembly), "the stack frame is not aligned"
    assert not re.search(r"\$_?(exp|log|pow|tanh)\b", assembly)


def test_no_text_of_the_model_is_compiled(monkeypatch):
    sources, load = [], cache.load
    monkeypatch.setattr(cache, "load", lambda source: sources.append(source) or load(source))
    sweep.run(MODEL, until=20, record=RECORD, stop="hunters > 1")
    source = "".join(sources)
    assert "def kernel(" in source
    assert not re.search("prey|hunters|secret", source)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=25)
@given(start=st.integers(0, 36), length=st.integers(1, 37), row=st.integers(0, 2))
def test_any_chunk_gives_the_same_bits(solver, start, length, row):
    over = {"secret": [0.1, 2, 5], "start": np.linspace(0, 7, 37)}
    job = plan(MODEL, over, until=20, discard=1.5, record=RECORD, stop="hunters > 1", **solver)
    cancel, region = np.zeros(1, np.uint8), (slice(row, 3), slice(start, start + length))
    whole, part = job.compute((slice(None), slice(None)), cancel), job.compute(region, cancel)
    assert set(whole["status"].flat) == {0, 1}
    for name, values in part.items():
        assert_array_equal(values, whole[name][region])


@pytest.mark.parametrize("solver", SOLVERS)
def test_any_thread_count_gives_the_same_bits(solver):
    over = {"secret": np.linspace(0.1, 5, 41), "start": np.linspace(0, 7, 37)}
    one, three = (
        sweep.run(MODEL, over, until=20, record=RECORD, stop="hunters > 1", threads=threads, **solver)
        for threads in (1, 3)
    )
    assert one.identical(three)
