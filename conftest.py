"""What holds for all of the project's tests, on this machine and in the VM."""

pytest_plugins = ["tests.reruns"]

_MARKERS = {"paper": ["long"], "link-failure": ["long"], "abilene": ["long", "alone"], "shootout": ["long", "alone"]}


def pytest_itemcollected(item):
    for marker in _MARKERS.get(item.path.name.removesuffix(".scenario.yaml"), ()):
        item.add_marker(marker)
