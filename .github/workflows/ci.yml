name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    # The host's AppArmor profiles also bind a privileged container, and later releases have some for FRR.
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        image: ["debian:12", "debian:13"]
    container:
      image: ${{ matrix.image }}
      # The lab and the fresh Debian root make namespaces, and the kernel loads its modules on demand.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
