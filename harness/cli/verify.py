"""coyote verify"""

import time
from argparse import Namespace
from dataclasses import asdict

from fibbing import load_lies
from harness.cli.arguments import read_whole_routing
from harness.cli.output import Output
from harness.lab import machine
from harness.lab.live import Lab
from netmodel.errors import located
from scenarios.installed import install


def main(options: Namespace, output: Output) -> int:
    with located(str(options.routing)):
        installed = install(read_whole_routing(options, output)).for_routers()
    lies = load_lies(options.lies) if options.lies else None
    network = installed.network
    machine.require_emulation(options.daemon)
    machine.require_memory(routers=len(network.routers), lies=len(lies or installed.ospf.lies))
    start = time.monotonic()
    with Lab(network, options.out, progress=output.progress, daemon=options.daemon) as lab:
        converged = time.monotonic()
        found = lab.verify(installed, lies=lies)
        injected = time.monotonic()
        if found.mismatches:
            lab.keep_logs()
    for mismatch in found.mismatches:
        output.line(lab.describe(mismatch))
    output.line(f"{found.entries} FIB entries compared, {len(found.mismatches)} mismatches, {found.lies} lies.")
    if installed.tunnels:
        output.line(
            f"The entries include the static routes of {len(installed.tunnels):,} tunnels, which OSPF does not signal. "
            f"The shares of {found.head_ends:,} pairs were compared at their head ends too."
        )
    output.document(
        {
            "entries": found.entries,
            "head_ends": found.head_ends,
            "mismatches": len(found.mismatches),
            "lies": found.lies,
            "daemon": options.daemon,
            "versions": machine.daemon_versions(options.daemon),
            "details": [asdict(mismatch) for mismatch in found.mismatches],
            "start_seconds": converged - start,
            "inject_seconds": injected - converged,
        }
    )
    return 1 if found.mismatches else 0
