name: book

on:
  push:
    branches: [main]
  pull_request:

# One run of a branch at a time, so that a slow run cannot publish over a later one.
concurrency: book-${{ github.ref }}

env:
  BOOK_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}

jobs:
  check:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13", "3.15"]  # the oldest, Colab's and the newest
    # Only the pinned environment's own Python can hold up publishing.
    continue-on-error: ${{ matrix.python != '3.11' }}
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0  # a test installs the package from this clone
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: bash .ci/run
      - uses: actions/upload-artifact@v7
        if: matrix.python == '3.11'
        with:
          name: html
          path: _build/html

  oldest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/oldest

  # Pages serves a branch, because Colab can only open notebooks that are in one.
  publish:
    if: github.event_name == 'push'
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v8
        with:
          name: html
          path: html
      - run: bash .github/publish html
