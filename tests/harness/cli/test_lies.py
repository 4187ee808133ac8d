from dataclasses import asdict
from pathlib import Path

import pytest
import yaml

from fibbing import load_lies
from fibbing.model import OspfModel
from fibbing.service.options import read_guard
from harness.cli.parser import build_parser
from netmodel import load_network, save_routing
from tests.builders import triangle, triangle_routing
from tests.fibbing.service.simulation import Area
from tests.fibbing.sites import site_for


@pytest.fixture
def lies(cli):
    def run(*options, **keys):
        given = {key: value for key, value in asdict(site_for(triangle())).items() if value} | keys
        Path("site.yaml").write_text(yaml.safe_dump(given))
        save_routing(triangle_routing(), "routing.json")
        return cli("lies", "routing.json", *options)

    return run


def files_of_t(folder):
    return sorted(path.name for path in Path(folder).glob("t.*"))


def test_without_a_site_the_configurations_are_complete(lies):
    assert lies("--frr", "frr", "--bird", "bird").status == 0
    assert (files_of_t("frr"), files_of_t("bird")) == (["t.conf"], ["t.conf", "t.ip"])
    assert "ospf router-id 198.18.0.9" in Path("frr/t.conf").read_text()
    assert "router id 198.18.0.9" in Path("bird/t.conf").read_text()


def test_with_a_site_the_lies_carry_it_and_bird_gets_parts(lies):
    ran = lies("--site", "site.yaml", "-o", "lies.json", "--frr", "frr", "--bird", "bird", "--json", scale_costs=True)
    assert load_lies("lies.json").site == site_for(triangle(), scale_costs=True)
    assert (ran.json["format_version"], ran.json["lies"][0]["prefix"]) == (2, "10.1.0.0/16")
    assert (files_of_t("frr"), files_of_t("bird")) == (["t.conf"], ["t.area.conf", "t.ip", "t.ospf.conf", "t.top.conf"])
    assert "costs in your own BIRD configurations by 3" in ran.err


def test_nothing_is_written_for_a_bad_site_or_into_one_folder_twice(lies):
    ran = lies("--site", "site.yaml", "-o", "out/lies.json", "--frr", "out", pool="100.64.0.0/29")
    assert (ran.status, "site.yaml, line" in ran.err) == (2, True)
    assert lies("--frr", "out", "--bird", "./out").status == 2
    assert not Path("out").exists()


@pytest.mark.parametrize("with_site", [False, True])
def test_the_controller_tells_the_lies_that_were_precomputed_for_a_link(cli, write, with_site):
    # Without s – t, the ways over x and y are left, of which y has three times the capacity.
    write("n.csv", "source,target,capacity,weight\ns,x,1M,1\nx,t,1M,1\ns,y,3M,1\ny,t,3M,1\ns,t,4M,1\nt,leaf,9M,1\n")
    write("m.csv", "source,target,demand\ns,t,1\n")
    cli("optimize", "n.csv", "--demands", "m.csv", "--scheme", "base", "-o", "routing.json")
    site = {key: value for key, value in asdict(site_for(load_network("n.csv"))).items() if value}
    options = ("--site", write("site.yaml", yaml.safe_dump(site))) if with_site else ()
    ran = cli("lies", "routing.json", "--precompute", "-o", "lies.json", *options)
    assert "failure of 5 of 6 links" in ran.out
    stored = load_lies("lies.json")
    stored.save("again.json")
    assert Path("again.json").read_text() == Path("lies.json").read_text()

    def told(link, *flags):
        area = Area(stored.plan)
        area.fail(*link)
        guard = read_guard(build_parser().parse_args(["controller", "eth0", "lies.json", *flags]))
        return guard.judge(area.topology()).lies

    tables = OspfModel(stored.plan, [("s", "t")]).forwarding(told(("s", "t")))
    assert {"x": 1, "y": 3} in [table.get("s") for table in tables.values()]
    assert told(("t", "leaf")) == told(("s", "t"), "--on-failure", "withdraw") == []


def test_demands_without_precompute_are_refused(lies):
    assert "needs --precompute" in " ".join(lies("--demands", "bimodal").err.split())
