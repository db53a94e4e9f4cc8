"""The marker of a restore that has not ended. A store without transactions keeps it after a failure."""

import msgspec

from streams.storage.protocol import Address, RecordType, Store, StoreError


class Restore(msgspec.Struct, frozen=True):
    backup: str


RESTORES = RecordType("restore", Restore, lambda _: Address("~restore", "backup", 0))


def check_no_open_restore(store: Store) -> None:
    if store.records(RESTORES):
        raise StoreError(
            "a restore into this store has not ended; if it failed, run `sonowatch restore` again"
        )
