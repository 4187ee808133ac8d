"""The one rule by which a test runs again: it raised SpoiledError, so its measurement says nothing.

A run of pytest counts its reruns and the phases that the lab took again by itself. It fails if tests run again more
often than chance explains. If the machine alone kept it from passing, it exits with 3, as `coyote` does.
"""

import pytest

MOST_RERUNS = 3
_MACHINE_AT_FAULT = 3


def is_spoiled(error):
    from netmodel import SpoiledError

    return isinstance(error, SpoiledError)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("emulation"):
            item.add_marker(pytest.mark.flaky(reruns=2, condition=is_spoiled))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    report = yield
    # An attribute of a report reaches xdist's main process with it.
    report.spoiled = call.excinfo is not None and is_spoiled(call.excinfo.value)
    return report


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Tally())


class Tally:
    def __init__(self):
        self.reruns = []
        self.retakes = []
        self.failures = []

    def pytest_runtest_logreport(self, report):
        if report.outcome == "rerun":
            self.reruns.append(f"{report.nodeid}: {report.longrepr.reprcrash.message}")
        elif report.failed:
            self.failures.append(report)
        if report.when == "teardown":
            notes = (note for name, note in report.user_properties if name.endswith(".retake"))
            self.retakes += [line for note in notes if (line := f"{report.nodeid}: {note}") not in self.retakes]

    def pytest_sessionfinish(self, session, exitstatus):
        only_spoiled = self.failures and all(getattr(report, "spoiled", False) for report in self.failures)
        if exitstatus == pytest.ExitCode.TESTS_FAILED and only_spoiled:
            session.exitstatus = _MACHINE_AT_FAULT
        if exitstatus == pytest.ExitCode.OK and len(self.reruns) > MOST_RERUNS:
            session.exitstatus = _MACHINE_AT_FAULT

    def pytest_terminal_summary(self, terminalreporter):
        if self.reruns or self.retakes:
            terminalreporter.section(f"{len(self.reruns)} reruns of tests, {len(self.retakes)} retakes of phases")
        for line in (*self.reruns, *self.retakes):
            terminalreporter.line(line)
        if len(self.reruns) > MOST_RERUNS:
            terminalreporter.line(f"More than {MOST_RERUNS} reruns are no chance, so this run does not pass.", red=True)
