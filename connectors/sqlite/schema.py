"""The SQLite schema. Its version is the number of migrations applied; a released migration never changes."""

import sqlite3

from streams.storage.protocol import StoreError

APPLICATION_ID = 0x536F6E6F  # "Sono"

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE summaries (
            site TEXT NOT NULL, meter TEXT NOT NULL,
            minute_ms INTEGER NOT NULL, condition INTEGER NOT NULL, part INTEGER NOT NULL,
            totals BLOB NOT NULL, bands BLOB NOT NULL, histogram BLOB NOT NULL, covered BLOB NOT NULL,
            PRIMARY KEY (site, meter, minute_ms, condition, part)) WITHOUT ROWID""",
        "CREATE INDEX marked_summaries ON summaries (site, meter, minute_ms) WHERE condition & 12",
        """CREATE TABLE traces (
            site TEXT NOT NULL, meter TEXT NOT NULL, start_ms INTEGER NOT NULL, readings BLOB NOT NULL)""",
        "CREATE UNIQUE INDEX traces_by_meter ON traces (site, meter, start_ms)",
        """CREATE TABLE records (
            kind TEXT NOT NULL, site TEXT NOT NULL, meter TEXT NOT NULL,
            time_ms INTEGER NOT NULL, key INTEGER NOT NULL, body TEXT NOT NULL,
            PRIMARY KEY (kind, site, meter, time_ms, key)) WITHOUT ROWID""",
        "CREATE TABLE site_edits (site TEXT PRIMARY KEY, serial INTEGER NOT NULL) WITHOUT ROWID",
        "CREATE INDEX site_edits_by_serial ON site_edits (serial)",
    ),
)


def schema_version(connection: sqlite3.Connection, name: str) -> int:
    """0 for an empty database. Refuses one that is not a store, or that this version cannot read."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application != APPLICATION_ID and (application or tables):
        raise StoreError(f"{name} is a SQLite database, but not a Sonowatch store")
    if version > len(MIGRATIONS):
        raise StoreError(
            f"{name} has schema version {version}, from a newer Sonowatch; this one knows up to "
            f"{len(MIGRATIONS)}. Upgrade Sonowatch. The store was not changed"
        )
    return int(version)


def migrate(connection: sqlite3.Connection, name: str) -> None:
    """Call it inside a write transaction, so that a migration happens whole or not at all."""
    for migration in MIGRATIONS[schema_version(connection, name) :]:
        for statement in migration:
            connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
