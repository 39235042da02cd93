"""The process of a Prefect server that Annuitas has started. Its argument is the port."""

import gc
import os
import signal
import sys
import threading
from importlib.metadata import version

HOST = "127.0.0.1"
SAME_TABLES = "3.9."
"""The releases of Prefect whose models are known to serve a run as its migrations do."""


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however it ends."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _create_tables() -> None:
    """An empty database needs only today's tables, and not their years of migrations."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy import create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    url = os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"].replace("+aiosqlite", "")
    with create_engine(url).begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in provide_database_interface().Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in sorted(table.indexes, key=lambda index: not index.unique):
                connection.execute(CreateIndex(index, if_not_exists=True))  # one is declared twice


def main(port: int, temporary: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # start-up makes millions of lasting objects and little garbage
    skips_migrations = temporary and version("prefect").startswith(SAME_TABLES)
    os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = str(not skips_migrations)
    import uvicorn
    from prefect.server.api.server import create_app

    if skips_migrations:
        _create_tables()
    app = create_app(ephemeral=temporary, final=True)
    gc.freeze()
    gc.enable()
    uvicorn.run(app, host=HOST, port=port, log_level="error", timeout_graceful_shutdown=10)


if __name__ == "__main__":
    main(int(sys.argv[1]), "--temporary" in sys.argv)
