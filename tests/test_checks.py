"""What `tox -e lowest` and `tox -e debian13` rely on, and would not notice themselves if it broke."""

import shlex
import shutil

import pytest

from checks import fresh_root, lowest
from tests.surroundings import PROJECT


def test_no_pin_lifts_a_floor_and_the_tools_stay_locked():
    pinned = {pin.partition("==")[0] for pin in lowest.other_pins()}
    assert pinned.isdisjoint({"scipy", "pydantic", "distributed"})
    assert pinned >= {"pytest", "pandas-stubs", "clarabel"}


def test_the_readmes_commands_are_the_experiment_and_the_tests():
    commands = [shlex.split(line, comments=True) for line in fresh_root.readme_commands(PROJECT)]
    assert commands == [["sudo", "./bootstrap.sh", "coyote", "run", "paper"], ["sudo", "./bootstrap.sh", "tox"]]


def test_a_readme_without_commands_does_not_pass_by_running_nothing(write):
    with pytest.raises(ValueError, match="has no block of shell commands"):
        fresh_root.readme_commands(write("README.md", "```python\nimport this\n```\n").parent)


def test_the_first_command_that_fails_gives_the_status_and_is_the_last(tmp_path, monkeypatch):
    monkeypatch.setattr(fresh_root, "as_user", lambda root, *command: ["env", f"--chdir={root}", *command])
    assert fresh_root.run(tmp_path, ["touch before", "exit 7", "touch after"]) == 7
    assert [path.name for path in tmp_path.iterdir()] == ["before"]


def test_the_working_tree_goes_in_without_what_was_built_in_it(tmp_path, monkeypatch, write):
    for name in (".ci/run", ".git", ".venv/pyvenv.cfg", ".mypy_cache/a", "vm/build", "build/vm/libvirt.box"):
        write(f"project/{name}", "")
    shutil.copy(PROJECT / ".gitignore", tmp_path / "project")
    monkeypatch.setattr(fresh_root, "PROJECT", tmp_path / "project")
    monkeypatch.setattr(fresh_root, "_give_to_user", lambda root: None)
    fresh_root.add_working_tree(tmp_path / "root")
    copy = tmp_path / "root" / fresh_root.CLONE
    files = {str(path.relative_to(copy)) for path in copy.rglob("*") if path.is_file()}
    assert files == {".ci/run", ".gitignore", "vm/build"}
