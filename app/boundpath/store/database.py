"""Connections and transactions, on SQLite or PostgreSQL."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from boundpath.domain.errors import InvalidInputError, StoreUnavailableError

logger = logging.getLogger(__name__)

SQLITE_BUSY_S = 5
_SHARED_OPTIONS: dict[str, Any] = {
    "json_serializer": lambda value: to_json(value).decode(),
    "json_deserializer": from_json,
    "pool_use_lifo": True,
    "pool_timeout": 10,
}
_POSTGRES_DEFAULTS = {"connect_timeout": "5", "tcp_user_timeout": "15000", "keepalives_idle": "15"}


class Database:
    def __init__(self, url: str) -> None:
        try:
            parsed = sa.make_url(url)
            self.is_sqlite = parsed.get_backend_name() == "sqlite"
            self.in_memory = self.is_sqlite and parsed.database in (None, "", ":memory:")
            self.engine = _sqlite(parsed, self.in_memory) if self.is_sqlite else _postgres(parsed)
        except ImportError as error:
            cause = f"{error}; in Boundpath's source folder, run: pip install '.[postgres]'"
            raise InvalidInputError("database", cause) from error
        except (sa.exc.ArgumentError, ValueError):
            # The parser's own message can quote a piece of the password.
            cause = (
                "is not a URL like sqlite:///boundpath.db or postgresql://user:password@host/name"
            )
            raise InvalidInputError("database", cause) from None
        self.interruptions = 0
        """How many connections broke. The database may have been restored or replaced meanwhile."""
        sa.event.listen(self.engine, "invalidate", self._count_interruption)
        self._one_writer = threading.Lock()
        self._last_failure = 0.0, ""

    @contextmanager
    def connected(self) -> Iterator[sa.Connection]:
        """A connection for one statement that only reads."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except sa.exc.IntegrityError:
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            logger.warning("the database failed", extra={"cause": cause})
            raise StoreUnavailableError(f"the database is unavailable: {cause}") from error

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A connection for several statements that must all see the same moment."""
        with self.connected() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self, waiting_since: float | None = None) -> Iterator[sa.Connection]:
        """A transaction that is durable once the block ends."""
        if not self.is_sqlite:
            with self.connected() as connection, connection.begin():
                yield connection
            return
        # SQLite has one writer at a time, and makes the others poll. A lock lets them queue, and
        # those that queued behind a failure share it rather than each waiting for its own.
        with self._one_writer:
            failed_at, failure = self._last_failure
            if waiting_since is not None and waiting_since < failed_at:
                raise StoreUnavailableError(failure)
            try:
                with self.connected() as connection, connection.begin():
                    yield connection
            except StoreUnavailableError as error:
                self._last_failure = time.monotonic(), str(error)
                raise

    def close(self) -> None:
        self.engine.dispose()

    def _count_interruption(self, *_: object) -> None:
        self.interruptions += 1


def _sqlite(url: sa.URL, in_memory: bool) -> sa.Engine:
    if sqlite3.sqlite_version_info < (3, 35):
        version = ".".join(map(str, sqlite3.sqlite_version_info))
        cause = f"needs SQLite 3.35 or later, but this Python has {version}; use a newer one, or PostgreSQL"
        raise InvalidInputError("database", cause)
    # A database in memory lives and dies with its one connection.
    engine = sa.create_engine(
        url,
        poolclass=sa.QueuePool,
        pool_size=1 if in_memory else 8,
        max_overflow=0 if in_memory else 32,
        connect_args={"check_same_thread": False, "timeout": SQLITE_BUSY_S},
        **_SHARED_OPTIONS,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        give_up = time.monotonic() + SQLITE_BUSY_S
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                # When two processes switch a new file at once, one fails without waiting.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                    raise
                time.sleep(0.02)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _postgres(url: sa.URL) -> sa.Engine:
    if url.drivername not in ("postgres", "postgresql", "postgresql+psycopg"):
        raise ValueError(url.drivername)
    url = url.set(
        drivername="postgresql+psycopg",
        query={**_POSTGRES_DEFAULTS, **url.query, "client_encoding": "utf8"},
    )
    engine = sa.create_engine(
        url, pool_size=8, max_overflow=8, pool_pre_ping=True, **_SHARED_OPTIONS
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            cause = f"its encoding is {encoding}, but must be UTF8; create it with ENCODING 'UTF8'"
            raise InvalidInputError("database", cause)
        connection.execute("SET default_transaction_isolation = 'read committed'")
        connection.execute("SET extra_float_digits = 3")
        # A replica that froze while it held a network must not hold it for ever.
        connection.execute("SET lock_timeout = '60s'")
        connection.execute("SET idle_in_transaction_session_timeout = '10min'")
        connection.execute(
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()

    return engine
