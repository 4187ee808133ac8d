SHORT = """\
topology:
  links:
    - {source: s1, target: s2, capacity: 1M}
    - {source: s1, target: t, capacity: 1M}
    - {source: s2, target: t, capacity: 1M}
prefixes: {t: t}
demands: [{source: s1, target: t, demand: 1.5M}]
"""
SPLIT = "[{name: split, splits: {t: {s1: {s2: 1/2, t: 1/2}}}}]"


def short_scenario(folder, phases="[{name: only, seconds: 2}]", more="", schemes=SPLIT):
    """A triangle on which one lie spreads 1.5 Mbit/s over two links of 1 Mbit/s."""
    path = folder / "short.scenario.yaml"
    path.write_text(f"{SHORT}schemes: {schemes}\nphases: {phases}\n{more}")
    return path


def expect(verdict, measured, what=""):
    """Fail unless the measurement has this verdict. If the machine spoiled it instead, the test runs again."""
    __tracebackhide__ = True
    if measured.verdict == verdict:
        return
    if measured.verdict == "invalid":
        measured.assert_valid()
    raise AssertionError(f"{what}: {measured.verdict} instead of {verdict}. {measured.failures} {measured.doubts}")
