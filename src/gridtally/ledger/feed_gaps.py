"""A file that makes up for a feed's outage ends the gaps that the feed left.

A gap is a sample with no value, at the moment when a tag lapsed. The file need not have a sample
at just that moment, so the rule for corrections alone would leave it standing.
"""

import numpy as np

from gridtally.inputs.layouts.tags import LEADS, TARGETS
from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import FactRows
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.facts import Alias

_INSTANT_S = 0.0001


def close_gaps(ledger: Ledger, store: LedgerStore, load: int) -> None:
    """Those between the first and last sample that `load` has of each unit."""
    aliases = Aliases(store.records(Alias))
    for kind, lead in LEADS.items():
        spans = ledger.execute(
            "SELECT subject, min(first), max(last) FROM load_pieces WHERE file IN "
            "(SELECT file FROM load_files WHERE load = ? AND kind = ?) GROUP BY subject",
            (load, kind.NAME),
        )
        for given, first, last in spans.fetchall():
            subject = aliases.own_name(kind, given)
            fed = ledger.execute(
                "SELECT piece, path, row_group, offset, p.facts FROM load_pieces AS p "
                "JOIN load_files USING (file) JOIN loads USING (load) "
                "WHERE p.kind = ? AND subject = ? AND slot > ? AND slot <= ? AND folder = ''",
                (kind.NAME, subject, first - kind.SLOT_S, last),
            )
            for piece, *rows in fed.fetchall():
                samples = store.files.table(kind, subject, FactRows(*rows))
                times = samples["time"][np.isnan(samples[TARGETS[lead][1]])].tolist()
                cuts = ((load, piece, t, t + _INSTANT_S) for t in times if first <= t <= last)
                ledger.executemany("INSERT OR IGNORE INTO load_cuts VALUES (?, ?, ?, ?)", cuts)
