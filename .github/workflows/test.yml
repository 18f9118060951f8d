name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  juliacall:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      # With no fall-back, a juliacall that cannot start fails the run, and skips nothing.
      SINAG_ENGINE: juliacall
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Require Chromium to start, so that the page's tests cannot be skipped
        run: |
          # Ubuntu 24.04 withholds the user namespaces that Chromium's sandbox needs.
          sudo sysctl --write kernel.apparmor_restrict_unprivileged_userns=0
          timeout 60 chromium --headless --disable-gpu --dump-dom 'data:text/html,<p>started' | grep started
      - name: Have juliapkg choose and install Julia, as it does for a user
        run: |
          python -m venv .venv
          .venv/bin/pip install --editable .
          .venv/bin/sinag setup
      - run: make test
