"""coyote lies"""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from fibbing import LieSet, bird_configs, compile_lies, frr_configs
from fibbing.capture import pcap
from fibbing.deployment import checked_recovery, controller_router
from fibbing.lies import lies_document
from harness.cli.arguments import read_whole_routing
from harness.cli.output import Output
from harness.cli.stored import stored_demands, stored_recovery
from harness.lab.logs import log_folder_name
from netmodel import InputError, Routing
from netmodel.errors import located
from netmodel.failure import Failure, duplex_links
from netmodel.formats.storage import read_document, write_atomically
from netmodel.tunnels import by_destination
from optimizer.clock import Clock
from scenarios.formats.site import load_site

# How the name of each part's file ends. Parts with the same ending share a file.
_ENDINGS = {
    **dict.fromkeys(("zebra", "ospfd", "bird"), ".conf"),
    **{part: f".{part}.conf" for part in ("top", "ospf", "area", "later")},
    "ip": ".ip",
}


def main(options: Namespace, output: Output) -> int:
    if options.frr and options.bird and options.frr.resolve() == options.bird.resolve():
        raise InputError("--frr and --bird would write over each other's files. Give each its own folder.")
    for name in ("demands", "margin", "hosts"):
        if getattr(options, name) and not options.precompute:
            raise InputError(f"--{name} says what the lies for failures are computed for, so it needs --precompute.")
    with located(str(options.routing)):
        routing = by_destination(read_whole_routing(options, output))
        lies = compile_lies(routing, site=load_site(options.site, routing.network) if options.site else None)
    output.line(f"{len(lies)} {'lie' if len(lies) == 1 else 'lies'}, checked against a model of OSPF.")
    if options.precompute:
        lies = _with_precomputed(lies, routing, options, output)
    if options.output:
        lies.save(options.output)
        output.line(f"Wrote {options.output}.")
    if options.pcap:
        write_atomically(options.pcap, pcap(lies))
        output.line(f"Wrote {options.pcap}.")
    for folder, configs in ((options.frr, frr_configs), (options.bird, bird_configs)):
        if folder:
            _write_configs(folder, configs(lies))
            output.line(f"Wrote {folder}. {_where_the_controller_goes(lies)}")
    if options.frr and any("later" in parts for parts in frr_configs(lies).values()):
        output.note("note: on each owner of a prefix, enter ROUTER.later.conf 2 s or more after ROUTER.conf.")
    if options.bird and lies.site and lies.plan.cost_scale > 1:
        output.note(f"note: multiply the costs in your own BIRD configurations by {lies.plan.cost_scale}.")
    output.document(lies_document(lies))
    return 0


def _with_precomputed(lies: LieSet, routing: Routing, options: Namespace, output: Output) -> LieSet:
    """The controller withdraws the lies if a link cuts the network, so such a link gets no set."""
    network = routing.network
    document = read_document(options.routing)
    demands = stored_demands(options, document, network, output)
    with located(str(options.routing)):
        recover = stored_recovery(options, document, routing, demands, Clock())
        links = duplex_links(network)
        precomputed = []
        for number, link in enumerate(links, start=1):
            output.progress(f"failures: link {number} of {len(links)}")
            if left := Failure.of([link]).left_of(network):
                spare = compile_lies(checked_recovery(recover(left), left), within=network, site=lies.site)
                precomputed.append((link, spare.lies))
    most = max((len(spare) for _, spare in precomputed), default=0)
    output.line(
        f"Lies for the failure of {len(precomputed)} of {len(links)} links, at most {most} in a set: "
        f"by {recover.planner.scheme.name}, with its default options."
    )
    return replace(lies, precomputed=tuple(precomputed))


def _write_configs(folder: Path, configs: Mapping[str, Mapping[str, str]]) -> None:
    for index, (router, parts) in enumerate(configs.items()):
        for ending in dict.fromkeys(_ENDINGS[part] for part in parts):
            text = "".join(text for part, text in parts.items() if _ENDINGS[part] == ending)
            write_atomically(folder / f"{log_folder_name(router, index)}{ending}", text)


def _where_the_controller_goes(lies: LieSet) -> str:
    if lies.site is None:
        return f"The controller hangs off {controller_router(lies.network)}."
    if lies.site.controller_router is None:
        return "Give the controller a point-to-point link to any router."
    return f"The controller hangs off {lies.site.controller_router}, with the address {lies.plan.controller_address}."
