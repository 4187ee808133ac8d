"""`coyote` in a process of its own, where what a compiled library prints would reach the user too."""

import json

import pytest

from tests.surroundings import COYOTE, finish, start


def test_the_standard_output_holds_nothing_but_the_json(write, tmp_path):
    write("links.csv", "source,target,capacity\na,b,1M\nb,c,1M\na,c,1M\n")
    status, out, _ = finish(start([*COYOTE, "optimize", "links.csv", "--scheme", "ecmp", "--json"], tmp_path))
    assert status == 0
    # Within the default margin, a sends 2 to c and 1/2 to b. ECMP puts 2 on one link, and the optimum 5/4 on each.
    assert json.loads(out)["ratio"] == pytest.approx(1.6)
