"""`sonowatch backup` and `sonowatch restore`. Together they also move a store from one kind to another."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from processors.errors import InputError
from sonowatch.cli import options

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")]
WithReadings = Annotated[bool, typer.Option(help="Take the single readings too; no verdict needs them.")]
Replace = Annotated[bool, typer.Option("--replace", help="Replace an earlier backup of that name.")]


def backup(
    file: File,
    config: options.Config,
    readings: WithReadings = True,
    replace: Replace = False,
    as_json: options.AsJson = False,
) -> None:
    """Write all that the store holds into one file. A service may go on running."""
    from connectors.backup_file import is_backup, write_backup
    from sonowatch.clock import now_ms
    from sonowatch.settings import load_settings
    from sonowatch.stores import open_store
    from streams.transfer import parts_of

    if file.exists() and not is_backup(file):
        raise InputError(f"{file} exists and is not a backup; choose another name")
    if file.exists() and not replace:
        raise InputError(f"{file} exists; choose another name, or give --replace")
    with (
        closing(open_store(load_settings(config).store, read_only=True)) as store,
        closing(parts_of(store, readings)) as parts,
    ):
        _show("Backed up", write_backup(file, parts, now_ms()), as_json)


def restore(
    file: File,
    config: options.OptionalConfig = None,
    check: Annotated[bool, typer.Option("--check", help="Only check that the backup is whole.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Load a backup into the empty store that the site file names, of either kind."""
    from connectors.backup_file import check_backup, read_backup
    from sonowatch.settings import load_settings
    from sonowatch.stores import open_store
    from streams import transfer

    if not (config or check):
        raise InputError("give --config, whose store.url names the store to fill")
    settings = load_settings(config) if config and not check else None
    head, counts = check_backup(file)
    if settings:
        with closing(open_store(settings.store)) as store:
            counts = transfer.restore(store, head.id, lambda: read_backup(file))
    _show("Restored" if settings else "The backup is whole", counts, as_json)


def _show(done: str, counts: Mapping[str, int], as_json: bool) -> None:
    from sonowatch.cli.console import print_json

    if as_json:
        print_json({"counts": dict(counts)})
    else:
        names = {"meter": "meters", "summary": "minute summaries", "reading": "readings", "period": "periods"}
        listed = ", ".join(f"{name} {counts.get(key, 0):,}" for key, name in names.items())
        print(f"{done}: {listed}, other records {sum(n for key, n in counts.items() if key not in names):,}")


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)
