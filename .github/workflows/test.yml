# This workflow has been checked with actionlint. It has not been run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  full:
    name: Linux, every test
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: NUMBA_OPT=3 make test

  # Windows has no make, and Git may make no links there, which mypy would need.
  platforms:
    name: ${{ matrix.os }}, the main job and a sample of the tests
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --prefer-binary --editable ".[dev]"
      - run: sweep run spawning
      - run: python -m pytest -q tests/released tests/sweep/storage
      # The tests of execution send POSIX signals, and the benchmarks read Linux's /proc.
      - run: python -m pytest -q --quick --ignore=tests/sweep/execution --ignore=tests/benchmarks
