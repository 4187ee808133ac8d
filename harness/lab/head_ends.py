"""Read a head end's shares back from the rules that the kernel holds, as `nft --json` lists them.

A head end draws a number below some modulus for each datagram. It then goes down the destination's chain to the first
rule whose bound is above that number, or which has no bound, and writes that rule's label into the datagram.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from harness.measure.pace import TURNS

_Json = dict[str, Any]
_NO_TUNNEL = "no tunnel"


def turns_by_label(ruleset: _Json) -> dict[str, dict[str, int]]:
    """{a destination's address: {label: its turns}}"""
    chains: dict[str, list[Any]] = defaultdict(list)
    for entry in ruleset["nftables"]:
        rule = entry.get("rule", {})
        if rule.get("table") == "tunnels":
            chains[rule["chain"]].append(rule["expr"])
    jumps = (jump for vmap in _values(chains["ends"], "vmap") for jump in vmap["data"]["set"])
    return {address: _turns(chains[verdict["jump"]["target"]]) for address, verdict in jumps if "jump" in verdict}


def _turns(rules: Sequence[Any]) -> dict[str, int]:
    modulus = next(_values(rules, "mod"), TURNS)
    turns: dict[str, int] = defaultdict(int)
    taken = 0
    for rule in rules:
        labels = [change["value"] for change in _values(rule, "mangle") if "payload" in change["key"]]
        bounds = [match["right"] for match in _values(rule, "match") if match["op"] == "<"]
        bound = min([modulus, *bounds])
        if labels and bound > taken:
            turns[str(labels[-1])] += bound - taken
            taken = bound
    if rules and taken < modulus:
        turns[_NO_TUNNEL] = modulus - taken
    return dict(turns)


def _values(tree: Any, key: str) -> Iterator[Any]:
    """Whatever stands under this key, at any depth."""
    if isinstance(tree, dict):
        if key in tree:
            yield tree[key]
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from _values(branch, key)
