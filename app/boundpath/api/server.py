"""The application in uvicorn, as one process or several."""

import logging
import os
import re
import ssl
import sys
import tempfile
from collections.abc import Mapping
from typing import Any

import uvicorn
from fastapi import FastAPI

from boundpath.api.app import create_app
from boundpath.domain.errors import InvalidInputError, suggestion
from boundpath.logs import configure_logging
from boundpath.service.garbage import relax_garbage_collector
from boundpath.service.metrics import SHARED_FOLDER_VARIABLE
from boundpath.service.runtime import Runtime
from boundpath.settings import Settings

logger = logging.getLogger(__name__)

DRAIN_S = 30
_INJECTED = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_[0-9]+_(TCP|UDP|SCTP)")


def run(settings: Settings, flags: Mapping[str, object]) -> None:
    """`flags` are the settings that did not come from the environment."""
    configure_logging(settings)
    _warn_of_unknown_variables()
    options = _uvicorn_options(settings)
    if settings.workers == 1:
        uvicorn.run(_application(settings), **options)
        return
    # Fail here, once and clearly, rather than in workers that are restarted for ever.
    runtime = Runtime(settings)
    runtime.close()
    if runtime.database.in_memory:
        raise InvalidInputError("workers", "several cannot share a database in memory")
    del runtime
    os.environ.update({f"BOUNDPATH_{name.upper()}": str(value) for name, value in flags.items()})
    with tempfile.TemporaryDirectory(prefix="boundpath-metrics-") as folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
        factory = f"{__name__}:{worker_application.__name__}"
        uvicorn.run(factory, factory=True, workers=settings.workers, **options)


def worker_application() -> FastAPI:
    settings = Settings()
    configure_logging(settings)
    return _application(settings)


def _warn_of_unknown_variables() -> None:
    """But not of those that Kubernetes sets for a Service of this name."""
    known = [f"BOUNDPATH_{name.upper()}" for name in (*Settings.model_fields, "url", "token")]
    for name in os.environ:
        if name.startswith("BOUNDPATH_") and name not in known and not _INJECTED.search(name):
            logger.warning("%r is not a setting%s", name, suggestion(name, known))


def _application(settings: Settings) -> FastAPI:
    application = create_app(Runtime(settings))
    relax_garbage_collector()
    # A short request waits this long for Python's lock at each step, while a long one computes.
    sys.setswitchinterval(0.001)
    return application


def _uvicorn_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "host": settings.host,
        "port": settings.port,
        "log_config": None,
        "access_log": False,
        "server_header": False,
        "timeout_keep_alive": settings.keep_alive_s,
        "timeout_graceful_shutdown": DRAIN_S,
        # A worker is deaf to its supervisor while it loads a large database.
        "timeout_worker_healthcheck": 60,
    }
    if settings.ssl_certfile:
        secret = settings.ssl_keyfile_password
        password = secret.get_secret_value() if secret else None
        try:
            context = ssl.create_default_context(
                ssl.Purpose.CLIENT_AUTH, cafile=settings.ssl_ca_certs
            )
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password or "")
        except OSError as error:
            raise InvalidInputError(
                "ssl_certfile", f"cannot be used with its key: {error}"
            ) from error
        options |= {
            "ssl_certfile": settings.ssl_certfile,
            "ssl_keyfile": settings.ssl_keyfile,
            "ssl_keyfile_password": password,
            "ssl_ca_certs": settings.ssl_ca_certs,
            "ssl_cert_reqs": ssl.CERT_REQUIRED if settings.ssl_ca_certs else ssl.CERT_NONE,
        }
    return options
