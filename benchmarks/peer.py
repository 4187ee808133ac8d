"""Print the seconds that ipmininet needs to bring a catalog network to ECMP. Run it through isolated.py."""

import json
import os
import sys
import time

from ipmininet.ipnet import IPNet
from ipmininet.iptopo import IPTopo

from netmodel import load_network
from optimizer import ecmp

if os.getpid() != 1:
    sys.exit(__doc__)
network = load_network(sys.argv[1])
splits = ecmp(network).splits
topo = IPTopo()
for index in range(len(network.routers)):
    topo.addLink(topo.addRouter(f"r{index}"), topo.addHost(f"h{index}"))
for tail, head, weight in zip(network.tails, network.heads, network.weights, strict=True):
    if tail < head:
        topo.addLink(f"r{tail}", f"r{head}", igp_metric=int(weight))

start = time.monotonic()
net = IPNet(topo=topo)
net.start()
prefixes = {name: str(next(net[f"h{index}"].intf().ips()).network) for index, name in enumerate(network.routers)}
for index, router in enumerate(network.routers):
    wanted = {prefix: len(splits[name][router]) for name, prefix in prefixes.items() if name != router}
    while True:
        routes = json.loads(net[f"r{index}"].pexec("ip -json route")[0])
        if wanted.items() <= {route["dst"]: len(route.get("nexthops", [route])) for route in routes}.items():
            break
        time.sleep(0.1)
print(time.monotonic() - start, flush=True)
# The end of this first process ends all others in its namespace.
os._exit(0)
