"""A Dask cluster that someone else has started."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from reliab.engine.case import Case
from reliab.engine.clusters.base import Cluster, Workers, warn_of_too_few_threads, warning_of_silent_workers
from reliab.engine.clusters.private import quieten_dask
from reliab.errors import InputError
from reliab.paths import expanded
from reliab.validation import Positive, Settings

_CAUSE_CHARACTERS = 200  # of Dask's own error, quoted in ours


@dataclass(frozen=True, kw_only=True)
class External(Settings, Cluster):
    """This cluster connects to a running Dask scheduler, and leaves it running."""

    address: str | None = None
    scheduler_file: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None  # if it is not in the certificate's file
    timeout: Positive = 10.0  # seconds, for connecting

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.address is None) == (self.scheduler_file is None):
            raise InputError("needs either cluster.address or cluster.scheduler_file.")
        if (self.tls_ca_file is None) != (self.tls_cert is None) or (self.tls_key and not self.tls_cert):
            raise InputError("TLS needs both cluster.tls_ca_file and cluster.tls_cert.")
        for key in ("scheduler_file", "tls_ca_file", "tls_cert", "tls_key"):
            name = getattr(self, key)
            if name is None:
                continue
            if not expanded(name).is_file():
                raise InputError(f"there is no file {name}.", (key,))
            object.__setattr__(self, key, str(expanded(name)))

    def _address(self) -> str:
        if self.scheduler_file is None:
            return self.address or ""
        try:
            return str(json.loads(expanded(self.scheduler_file).read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{self.scheduler_file} is not a Dask scheduler file.") from None

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        from distributed import Client, Security

        quieten_dask()
        address = self._address()
        security = None
        if self.tls_cert:
            address = address if "://" in address else f"tls://{address}"
            files = {"tls_ca_file": self.tls_ca_file, "tls_client_cert": self.tls_cert, "tls_client_key": self.tls_key}
            security = Security(require_encryption=True, **files)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                client = Client(address, security=security, timeout=self.timeout, set_as_default=False)
        except Exception as error:
            cause = " ".join(str(error.__cause__ or error).split())[:_CAUSE_CHARACTERS]
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({cause}). Check the address, and the cluster.tls_ files."
            ) from None
        if any("Mismatch" in warning.category.__name__ for warning in caught):
            logging.getLogger("reliab").warning("The cluster's Python or Dask has another version than this one.")
        with client, warning_of_silent_workers(client):
            warn_of_too_few_threads(client, case)
            yield Workers(client)
