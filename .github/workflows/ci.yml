# The scripts install all that they need. The container is privileged because the tests make
# network namespaces, and the full tier Debian trees.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * 0"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    container:
      image: debian:12
      options: --privileged --init
    steps:
      # Without git the next step would fetch a tarball, and tests/compat needs the history.
      - run: apt-get update && apt-get install --yes --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD"
      - if: github.event_name == 'push' || github.event_name == 'pull_request'
        run: .ci/run
        env:
          SCAR_BASE: ${{ github.event.pull_request.base.sha || github.event.before }}
      - if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
        run: scripts/test full
