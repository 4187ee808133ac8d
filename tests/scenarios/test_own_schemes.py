import pickle
import shutil

import pytest

from netmodel import InputError, gravity, load_network
from optimizer import SCHEMES, ecmp
from scenarios import load_scenario
from scenarios.functions import UserFunction
from scenarios.plan import make_plan

LINKS = "source,target,capacity,weight\na,b,1M,1\nb,c,1M,1\nc,a,1M,1\n"
FUNCTION = """\
from optimizer import ecmp

def heavy(network, demands):
    return ecmp(network.with_weights({("a", "c"): 2, ("c", "a"): 2}))

def broken(network, demands):
    return 1 / 0

def wrong(network, demands):
    return {}
"""


@pytest.fixture
def plan(write):
    write("links.csv", LINKS)
    write("mine.py", FUNCTION)

    def make(schemes):
        text = f"topology: links.csv\nschemes: {schemes}\nphases: [{{name: usual}}]\n"
        return make_plan(load_scenario(write("a.scenario.yaml", text)))

    return make


def test_a_function_weights_and_a_routing_are_schemes_like_any_other(plan, write, tmp_path):
    write("weights.csv", "source;target;weight\na;c;2\n")
    plan("[mine:heavy]").schemes["mine:heavy"].solution.save(tmp_path / "saved.json")
    listed = "{name: listed, weights: [{source: c, target: a, weight: 2}]}"
    schemes = plan(
        f"[{{name: f, function: mine:heavy}}, {{name: w, weights: weights.csv}}, {listed}, saved.json]"
    ).schemes
    assert len(schemes) == 4
    for scheme in schemes.values():
        assert scheme.solution.routing.splits["c"]["a"] == {"b": 0.5, "c": 0.5}
        assert len(scheme.installed.ospf.lies) == 0


def test_an_entry_point_is_a_scheme(cli, write, monkeypatch, tmp_path):
    write("site/offering.py", FUNCTION)
    write("site/offering-1.dist-info/METADATA", "Name: offering\nVersion: 1\n")
    write("site/offering-1.dist-info/entry_points.txt", "[coyote_te.schemes]\nheavy-ac = offering:heavy\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    found = cli("optimize", write("links.csv", LINKS), "--scheme", "heavy-ac", "--json").json
    assert found["splits"]["c"]["a"] == {"b": 0.5, "c": 0.5}


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("mine:broken", "mine:broken raised ZeroDivisionError in line 7"),
        ("mine:wrong", "returned a dict"),
        ("mine:heavi", 'Did you mean "heavy"'),
        ("mien:heavy", "No module named 'mien'"),
    ],
)
def test_a_functions_faults_are_named(plan, scheme, message):
    with pytest.raises(InputError, match=rf"a\.scenario\.yaml, line 2: .*{message}"):
        plan(f"[{scheme}]")


def test_a_function_travels_without_its_file(write, tmp_path):
    write("far/mine.py", FUNCTION)
    sent = pickle.dumps(UserFunction.find("mine:heavy", tmp_path / "far"))
    network = load_network(write("links.csv", LINKS))
    shutil.rmtree(tmp_path / "far")
    assert pickle.loads(sent).as_scheme("mine").function(network, gravity(network)).splits != ecmp(network).splits


def test_a_function_gets_the_settings_that_it_asks_for_and_keeps_its_own_defaults(plan, write):
    write(
        "asking.py",
        "from optimizer import ecmp\n"
        "def route(network, demands, *, virtual_links, seed=7):\n"
        "    assert (virtual_links, seed) == (3, 7)\n"
        "    return ecmp(network)\n",
    )
    assert plan("[{name: a, function: 'asking:route', virtual_links: 3}]").schemes["a"].solution.virtual_links == 3


def test_show_lists_built_in_and_installed_schemes_alike(cli, write, monkeypatch, tmp_path):
    write("site/listed.py", 'def route(network, demands, *, seed):\n    """Tosses a coin.\n\n    At length."""\n')
    write("site/listed-1.dist-info/METADATA", "Name: listed\nVersion: 1\n")
    write(
        "site/listed-1.dist-info/entry_points.txt", "[coyote_te.schemes]\ncoin = listed:route\ngone = nowhere:route\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    listed = cli("show", "--json").json["schemes"]
    assert listed["coin"] == {"description": "Tosses a coin.", "options": ["seed"]}
    assert "No module named 'nowhere'" in listed["gone"]["description"]
    assert all(listed[name]["description"] for name in SCHEMES)
    assert "virtual_links" in listed["coyote"]["options"]


def test_a_mistyped_scheme_key_is_named(plan):
    with pytest.raises(InputError, match=r'line 2: unknown scheme "coyot"\. Did you mean "coyote"'):
        plan("[{name: mine, scheme: coyot}]")


def test_a_later_built_in_scheme_does_not_take_a_users_name(plan, write, monkeypatch, tmp_path):
    write("site/earlier.py", FUNCTION)
    write("site/earlier-1.dist-info/METADATA", "Name: earlier\nVersion: 1\n")
    write("site/earlier-1.dist-info/entry_points.txt", "[coyote_te.schemes]\nksp = earlier:heavy\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    for scheme in plan("[ksp, {name: raecke, weights: [{source: a, target: c, weight: 2}]}]").schemes.values():
        assert scheme.solution.routing.splits["c"]["a"] == {"b": 0.5, "c": 0.5}
