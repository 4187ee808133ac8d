import pickle
import shutil
import sys

import pytest

from netmodel import InputError, gravity
from scenarios.functions import UserFunction
from tests.builders import triangle

ROUTE = """\
from optimizer import ecmp
{}
def route(network, demands):
    {}
    return ecmp(network.with_weights({{("s1", "t"): WEIGHT}}))
"""
IMPORTS = {
    "at the top": ("from helper import WEIGHT", "pass"),
    "when called": ("", "from helper import WEIGHT"),
    "through a package": ("from kit import WEIGHT", "pass"),
    "through a bare folder": ("from bare.inner import WEIGHT", "pass"),
}


@pytest.fixture
def scheme(write, tmp_path):
    def find(folder, weight, imports):
        write(f"{folder}/mine.py", ROUTE.format(*imports))
        write(f"{folder}/helper.py", f"WEIGHT = {weight}\n")
        write(f"{folder}/kit/__init__.py", "from .inner import WEIGHT\n")
        for package in ("kit", "bare"):
            write(f"{folder}/{package}/inner.py", "from helper import WEIGHT\n")
        return UserFunction.find("mine:route", tmp_path / folder)

    return find


def routed(function):
    return function.as_scheme("mine").function(triangle(), gravity(triangle())).network


def weight(function):
    return max(routed(function).weights)


@pytest.mark.parametrize("how", IMPORTS)
def test_each_folder_has_its_own_neighbours_and_they_travel(scheme, tmp_path, how):
    one, other = scheme("one", 2, IMPORTS[how]), scheme("other", 3, IMPORTS[how])
    assert [weight(one), weight(other), weight(one)] == [2, 3, 2]
    assert not {"helper", "kit", "bare"} & sys.modules.keys()
    edited = scheme("one", 4, IMPORTS[how])
    assert edited.fingerprint() != one.fingerprint()
    shutil.rmtree(tmp_path / "one")
    assert weight(pickle.loads(pickle.dumps(edited))) == 4


def test_neighbours_imported_by_a_computed_name_do_not_collide_either(scheme):
    imports = ("", "WEIGHT = __import__('hel' + 'per').WEIGHT")
    assert [weight(scheme(folder, value, imports)) for folder, value in (("one", 2), ("other", 3))] == [2, 3]


def test_the_callers_module_of_that_name_is_left_alone(scheme, monkeypatch):
    monkeypatch.setitem(sys.modules, "helper", pickle)
    assert weight(scheme("one", 2, IMPORTS["when called"])) == 2
    assert sys.modules["helper"] is pickle


def test_a_neighbour_with_the_name_of_one_of_our_packages_is_pointed_out(scheme, write):
    write("one/harness.py", "WEIGHT = 5\n")
    with pytest.raises(InputError, match=r'"import harness" gives coyote-te\'s own package.* Rename yours'):
        scheme("one", 2, ("from harness import WEIGHT", "pass"))
    write("other/optimizer.py", "def ecmp(network): ...\n")
    assert "not the optimizer beside the scheme" in routed(scheme("other", 2, IMPORTS["at the top"])).notes[-1]


def test_an_installed_schemes_fingerprint_covers_its_package(write, tmp_path, monkeypatch):
    write("site/offered/__init__.py", "from .inner import route\n")
    inner = write("site/offered/inner.py", "def route(network, demands): ...\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    function = UserFunction.find("offered:route", tmp_path)
    before = function.fingerprint()
    inner.write_text("def route(network, demands): return 1\n")
    assert function.fingerprint() != before


def test_a_scheme_that_exits_is_an_error(scheme):
    with pytest.raises(InputError, match="raised SystemExit in line 4: 0"):
        routed(scheme("one", 2, ("import sys", "sys.exit(0)")))
