"""Fetch one file with Pooch, and say in plain words what went wrong."""

import logging
import os
from pathlib import Path

from netmodel.datasets import Download
from netmodel.errors import MachineError
from netmodel.formats.storage import writing
from netmodel.progress import report

MIRROR = "COYOTE_DATA_MIRROR"
# Seconds of silence after which a server counts as gone.
_PATIENCE = 30


class UnreachableError(MachineError):
    """No server gave the file at all."""


def mirror() -> str:
    return os.environ.get(MIRROR, "").rstrip("/")


def address(download: Download) -> str:
    return f"{mirror()}/{download.path}" if mirror() else download.url


def fetch(download: Download, target: Path, cache: Path) -> Path:
    """Write the file to `target` if all of it arrives and its checksum fits. Errors say where in `cache` it belongs."""
    import pooch
    from requests import exceptions

    url = address(download)
    report(f"downloading {url}")
    pooch.get_logger().setLevel(logging.WARNING)
    downloader = pooch.HTTPDownloader(timeout=_PATIENCE, chunk_size=2**16)
    by_hand = f"To do without the network, get {download.url} elsewhere, and save it as {cache / download.path}."
    with writing(target):
        try:
            pooch.retrieve(url, download.sha256, target.name, target.parent, downloader=downloader)
        except exceptions.ChunkedEncodingError:
            raise MachineError(f"The download of {url} was cut short, and nothing was kept. Try again.") from None
        except exceptions.HTTPError as error:
            status = error.response.status_code if error.response is not None else "unknown"
            raise UnreachableError(f"The server refused {url} with status {status}. {by_hand}") from None
        except (exceptions.MissingSchema, exceptions.InvalidSchema, exceptions.InvalidURL):
            raise MachineError(f'{MIRROR} is "{mirror()}"; it must be an address like http://host:8000.') from None
        except exceptions.RequestException as error:
            raise UnreachableError(f"{url} cannot be reached ({type(error).__name__}). {by_hand}") from None
        except ValueError:
            raise MachineError(
                f"{url} is cut short or has changed: its SHA-256 is not {download.sha256}. Nothing was kept. {by_hand}"
            ) from None
    return target
