name: VM
on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
permissions:
  contents: read
jobs:
  vm:
    # The disks are kept in memory, so building the box needs 8 GiB free. The standard runner has that in a public
    # repository, but only 8 GB in all in a private one. There, name a larger runner in the variable VM_RUNNER.
    runs-on: ${{ vars.VM_RUNNER || 'ubuntu-24.04' }}
    timeout-minutes: 60
    container:
      # Vagrant and its libvirt provider are Debian's.
      image: debian:12
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - name: Check that the runner can hold the VM
        if: github.event.repository.private && !vars.VM_RUNNER
        run: |
          echo "::error::A private repository's standard runner has too little memory to build the VM." \
            "Name a runner with 16 GB in the repository variable VM_RUNNER, or disable this workflow."
          exit 3
      - run: ./bootstrap.sh tox -e vm
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: vm-results
          path: |
            out/vm-*
            build/vm/*.log
