import re

import pytest

from fibbing import compile_lies, frr_configs
from optimizer import ecmp
from tests.builders import random_network, random_routing, triangle, triangle_routing
from tests.fibbing.sites import site_for


@pytest.mark.parametrize("own", [False, True])
def test_the_lines_for_no_lies_answer_for_those_of_any_later_set(own):
    network = random_network(4)
    site = site_for(network) if own else None
    configs, later = frr_configs(compile_lies(ecmp(network), site=site)), random_routing(network, 4)
    lies = compile_lies(later, site=site)
    assert frr_configs(lies) == configs
    assert lies.lies
    for lie in lies.lies:
        # Any longer, and `redistribute connected` would make a route of it that beats the link.
        length = lies.plan.forwarding_interface(lie.router, lie.next_hop).network.prefixlen
        line = f" ip address {lie.external.forwarding_address}/{length}\n"
        assert [router for router, config in configs.items() if line in config["zebra"]] == [lie.next_hop]


def test_a_site_s_lines_leave_the_router_s_own_settings_alone():
    configs = frr_configs(compile_lies(triangle_routing(), site=site_for(triangle())))
    for router, config in configs.items():
        text = "".join(config.values())
        assert not re.search("cost|router-id|interval|point-to-point|no network", text)
        assert ("redistribute connected route-map coyote" in text) == (router == "t")


@pytest.mark.parametrize(("source", "later"), [("connected", "route-map own permit 1\n set tag 1\n"), ("kernel", None)])
def test_the_first_file_has_the_whole_entry_and_connected_routes_get_a_change_later(source, later):
    site = site_for(triangle(), frr_route_map="own", frr_source=source)
    configs = frr_configs(compile_lies(triangle_routing(), site=site))
    assert "route-map own permit 1\n match ip address prefix-list coyote\n set metric 100000\n" in configs["t"]["ospfd"]
    assert [config.get("later") for config in configs.values()] == [None, None, later]
