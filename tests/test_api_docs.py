"""The public API is documented, its examples run, and the manual's reference is current."""

import dataclasses
import doctest
import re

import pytest

from docs.generate_api import PACKAGES, PAGE, entries, items, reference
from harness import Measurement

PUBLIC = [entry for package in PACKAGES for entry in entries(package) if entry.is_definition and not entry.alias_of]
WITH_MEMBERS = [each for entry in PUBLIC for each in (entry, *entry.members) if not each.alias_of]


def examples(entry):
    return doctest.DocTestParser().get_examples(entry.value.__doc__ or "")


def chains():
    """Each example, followed by those that continue it and so share its lab."""
    found = {}
    for entry in filter(examples, WITH_MEMBERS):
        continued = re.search(r"Continuing the example of `(\w+)`", entry.value.__doc__)
        if continued:
            found.setdefault(f"{entry.path.partition('.')[0]}.{continued[1]}", []).append(entry)
        else:
            found.setdefault(entry.path, []).insert(0, entry)
    for path, chain in found.items():
        code = "".join(example.source for entry in chain for example in examples(entry))
        emulates = re.search(r"\b(Lab|run_scenario)\(", code)
        yield pytest.param(chain, id=path, marks=[pytest.mark.emulation] if emulates else [])


@pytest.mark.parametrize("chain", list(chains()))
def test_the_example_runs(chain, request, tmp_path, monkeypatch):
    # Labs take turns through that fixture.
    emulates = request.node.get_closest_marker("emulation")
    monkeypatch.chdir(request.getfixturevalue("coyote_folder") if emulates else tmp_path)
    names, report = {}, []
    for entry in chain:
        test = doctest.DocTest(examples(entry), names, entry.path, None, None, None)
        failed, _ = doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
        for value in test.globs.values():
            if isinstance(value, Measurement):
                value.assert_valid()
        assert not failed, "".join(report)
        names = test.globs


def test_every_public_function_and_class_has_an_example():
    assert [entry.path for entry in PUBLIC if ">>> " not in entry.sections.get("Examples", "")] == []


def test_every_public_name_has_a_summary():
    assert [entry.path for entry in WITH_MEMBERS if not entry.sections[""]] == []


def listed(entry, heading):
    found = items(entry.sections.get(heading, ""))
    return {name.strip(" *") for names, kind, text in found if kind or text for name in names.split(",")}


def test_the_described_parameters_are_the_real_ones():
    wrong = {}
    for entry in WITH_MEMBERS:
        if entry.signature and "\n" not in (entry.value.__doc__ or ""):
            # One line may do for a simple method, if it names each parameter.
            wrong[entry.path] = {name for name in entry.signature.parameters if f"`{name}`" not in entry.sections[""]}
        elif entry.signature:
            wrong[entry.path] = listed(entry, "Parameters") ^ set(entry.signature.parameters)
        elif dataclasses.is_dataclass(entry.value):
            fields = {field.name for field in dataclasses.fields(entry.value) if not field.name.startswith("_")}
            wrong[entry.path] = fields - listed(entry, "Attributes")
    assert {path: names for path, names in wrong.items() if names} == {}


def test_the_reference_is_current():
    current = PAGE.read_text(encoding="utf-8") == reference()
    assert current, "docs/api.md is stale. Run: python docs/generate_api.py"
