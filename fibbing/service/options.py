"""The options that `coyote controller` and `python -m fibbing.controller` share, and the files that they name."""

import logging
import math
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path

from fibbing.deployment import POLICIES, Policy
from fibbing.lies import load_lies
from fibbing.ospf.admission import DEAD_INTERVAL, HELLO_INTERVAL, SpeakerSettings
from fibbing.ospf.authentication import DIGEST_SIZES, SharedKey
from fibbing.service.guard import GuardedLies, Intention
from netmodel import InputError
from netmodel.errors import located

STEP_SECONDS = 1.5
_LONGEST_KEYS = {"md5": 16, "hmac-sha-256": 255}

_log = logging.getLogger("controller")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the link to the router").add_argument
    add("--area", type=_dotted, metavar="N|A.B.C.D", help="default: the one that the lies were made for")
    add("--router-id", type=_router_id, metavar="A.B.C.D", help="the controller's (default: that in lies.json)")
    add("--hello-interval", type=_whole(1, 0xFFFF), default=HELLO_INTERVAL, metavar="SECONDS", help="default: 1")
    add("--dead-interval", type=_whole(1, 2**32 - 1), metavar="SECONDS", help="default: four hello intervals")
    add("--auth", choices=list(DIGEST_SIZES), help="default: none")
    add("--key-file", type=Path, metavar="FILE", help="holds the key for --auth, on one line")
    add("--key-id", type=_whole(0, 255), metavar="N", help="default: 1")
    add(
        "--adjacency-timeout",
        type=_seconds,
        metavar="SECONDS",
        help="exit with 3 if there is no adjacency by then (default: 30, or two dead intervals if that is more)",
    )
    add = parser.add_argument_group("the lies").add_argument
    add("--dry-run", action="store_true", help="join, report whether the lies would work, and tell none")
    add(
        "--on-failure",
        choices=POLICIES,
        help="while the network is not as planned (default: precomputed if there are such lies, else withdraw)",
    )
    add(
        "--precomputed",
        nargs=3,
        action="append",
        default=[],
        metavar=("ROUTER", "ROUTER", "lies.json"),
        help="the lies for while the link between these two is down; may be repeated",
    )
    add(
        "--step-seconds",
        type=_seconds,
        default=STEP_SECONDS,
        metavar="SECONDS",
        help=f"for the routers to follow one step of a changeover (default: {STEP_SECONDS})",
    )
    add("--no-ordering", action="store_true", help="make every change in one step, which can loop for a moment")
    add("--status", type=Path, metavar="FILE", help="keep the controller's state here, as JSON")


def read_settings(options: Namespace, area: IPv4Address | None) -> SpeakerSettings:
    """`area` holds unless the options give one. With neither, it is the backbone."""
    hello = options.hello_interval
    dead = options.dead_interval or hello * DEAD_INTERVAL // HELLO_INTERVAL
    if dead <= hello:
        raise InputError(f"--dead-interval {dead} must be longer than --hello-interval {hello}.")
    area = area if options.area is None else options.area
    return SpeakerSettings(int(area or 0), hello, dead, _read_key(options), time.time() - time.monotonic())


def read_guard(options: Namespace) -> GuardedLies:
    with located(str(options.lies)):
        usual = Intention(load_lies(options.lies))
    stored = usual.lie_set.precomputed
    policy: Policy = options.on_failure or ("precomputed" if options.precomputed or stored else "withdraw")
    if policy != "precomputed" and options.precomputed:
        raise InputError("--on-failure precomputed and --precomputed ROUTER ROUTER lies.json go together.")
    if policy == "precomputed" and not (options.precomputed or stored):
        raise InputError(
            "--on-failure precomputed and --precomputed ROUTER ROUTER lies.json go together, unless "
            "`coyote lies --precompute` has put the sets into the file."
        )
    precomputed = {}
    for link, spare in stored if policy == "precomputed" else ():
        with located(f"{options.lies}, the lies for {' – '.join(link)}"):
            down = frozenset({frozenset(link)})
            precomputed[down] = Intention(replace(usual.lie_set, lies=spare, precomputed=()), down)
    for one, other, path in options.precomputed:
        with located(f"--precomputed {one} {other} {path}"):
            usual.lie_set.network.index_of_link(one, other)
            lies = load_lies(path)
            down = frozenset({frozenset((one, other))})
            if lies.plan != usual.lie_set.plan:
                raise InputError(f"these lies were made for another network or other addresses than {options.lies}.")
            precomputed[down] = Intention(lies, down)
    return GuardedLies(usual, None if options.no_ordering else options.step_seconds, policy, precomputed)


def _read_key(options: Namespace) -> SharedKey | None:
    """No message quotes the file's content. Nor its name, which may be the key, typed in the wrong place."""
    if not (options.auth or options.key_file or options.key_id is not None):
        return None
    if not (options.auth and options.key_file):
        raise InputError("authentication needs both --auth and --key-file.")
    try:
        with options.key_file.open("rb") as file:
            secret = file.read(1024).rstrip(b"\r\n")
        public = options.key_file.is_file() and options.key_file.stat().st_mode & 0o004
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Name a file that holds the key.", "--key-file") from None
    longest = _LONGEST_KEYS[options.auth]
    if not 0 < len(secret) <= longest or b"\n" in secret:
        raise InputError(f"must hold one line, with a key of 1 to {longest} bytes for {options.auth}.", "--key-file")
    if public:
        _log.warning("every user can read the key file; `chmod 600` it")
    return SharedKey(options.auth, 1 if options.key_id is None else options.key_id, secret)


def _whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
            raise ArgumentTypeError(f'"{text}" is no whole number from {least} to {most}')
        return int(text)

    return parse


def _dotted(text: str) -> IPv4Address:
    try:
        return IPv4Address(int(text) if text.isdigit() else text)
    except ValueError:
        raise ArgumentTypeError(f'"{text}" is neither a number of 32 bits nor of the form 0.0.0.1') from None


def _router_id(text: str) -> IPv4Address:
    if not int(router_id := _dotted(text)):
        raise ArgumentTypeError("0.0.0.0 is no router ID")
    return router_id


def _seconds(text: str) -> float:
    try:
        if 0 <= (seconds := float(text)) < math.inf:
            return seconds
    except ValueError:
        pass
    raise ArgumentTypeError(f'"{text}" is no number of seconds')
