name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  juliacall:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: julia-actions/setup-julia@v2
        with:
          version: "1"
      - name: Require juliacall to start, so that its tests cannot be skipped
        run: |
          python -m venv .venv
          .venv/bin/pip install --editable .
          SINAG_ENGINE=juliacall .venv/bin/sinag setup
      - run: make test
