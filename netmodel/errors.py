"""The one exception tree of the project. Each class carries the command's exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CoyoteError(Exception):
    """Base of every error that the project raises on purpose.

    Attributes
    ----------
    exit_status : int
        What the command exits with: 1, unless a subclass says otherwise.

    Examples
    --------
    >>> from netmodel import CoyoteError, InputError
    >>> issubclass(InputError, CoyoteError)
    True
    """

    exit_status = 1


class CheckError(CoyoteError):
    """The network did not do what it was meant to do.

    Examples
    --------
    >>> from netmodel import CheckError
    >>> CheckError("a route is missing.").exit_status
    1
    """


class InputError(CoyoteError, ValueError):
    """A file, option or argument is wrong or ambiguous. It is also a ValueError; the exit status is 2.

    Parameters
    ----------
    cause : str
        What is wrong, and the remedy.
    place : str, optional
        Where, such as a file and a line.

    Examples
    --------
    >>> from netmodel import InputError
    >>> print(InputError("the capacity is missing.", "links.csv, line 7"))
    links.csv, line 7: the capacity is missing.
    """

    exit_status = 2

    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class MachineError(CoyoteError):
    """This machine cannot run or measure what was asked.

    Examples
    --------
    >>> from netmodel import MachineError
    >>> MachineError("FRR is not installed.").exit_status
    3
    """

    exit_status = 3


class SpoiledError(MachineError):
    """The machine spoiled a measurement, which therefore says nothing. Only this error is a reason to try again.

    Examples
    --------
    >>> from netmodel import SpoiledError
    >>> SpoiledError("The machine stalled.").exit_status
    3
    """


class InconclusiveError(MachineError):
    """A measurement could not have shown a fault, so it is no pass. The message says what would be conclusive.

    Examples
    --------
    >>> from netmodel import InconclusiveError
    >>> InconclusiveError("No judged link could tell this routing from ECMP.").exit_status
    3
    """


class SolverError(MachineError):
    """A numerical solver gave no trustworthy answer.

    Examples
    --------
    >>> from netmodel import MachineError, SolverError
    >>> issubclass(SolverError, MachineError)
    True
    """


@contextmanager
def located(place: str) -> Iterator[None]:
    """Give `place` to any InputError raised inside that has none yet."""
    try:
        yield
    except InputError as error:
        if error.place is None:
            raise InputError(error.cause, place) from None
        raise


def listing(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one if any is near."""
    by_folded = {option.casefold(): option for option in known}
    near = get_close_matches(name.casefold()[:200], by_folded, n=1)
    hint = f'Did you mean "{by_folded[near[0]]}"?' if near else f"Known: {listing(by_folded.values())}."
    return InputError(f'unknown {kind} "{name[:200]}". {hint}')
