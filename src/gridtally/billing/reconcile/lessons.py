"""What one comparison teaches about the rules, beside the comparisons that were kept."""

from collections.abc import Iterator
from pathlib import Path

from gridtally.billing.bills.scores import Confirmations, kept_scores
from gridtally.billing.bills.stored_bills import Bill
from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.fit import fit
from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.scoring import scores_of
from gridtally.billing.reconcile.trials import Compared
from gridtally.models.bases import basis_in_words


class Lessons:
    def __init__(
        self, out: Path, books: Books, compared: Compared, bill: Bill, *, with_fit: bool
    ) -> None:
        kept = kept_scores(out)
        self.fit = fit(books, compared, bill, kept) if with_fit else None
        self._readings = self.fit.readings if self.fit else {}
        self.scores = list(scores_of(compared.pairs, books.rulebook, self._readings))
        self._known = Confirmations([*kept, *((bill, s) for s in self.scores)], books.rulebook)
        self._places = {id(pair): place for place, (_, pair) in enumerate(compared.pairs)}

    @property
    def confirmed(self) -> list[str]:
        """Those of the statement's items."""
        rules = {own.rule for score in self.scores for own in score.rules}
        doubted = {rule.item for rule in rules - self._known.rules}
        return sorted({rule.item for rule in rules} - doubted)

    def bases(self, pair: Pair) -> list[str]:
        found = {self._known.basis(n.item, n.basis, n.operating_day) for n in pair.lines}
        return sorted(found - {""})

    def reading(self, pair: Pair) -> str:
        return self._readings.get(self._places[id(pair)], "")

    def cautions(self, pair: Pair) -> Iterator[str]:
        if self.fit and (said := self.fit.cautions.get(self._places[id(pair)])):
            yield said
        doubted = (basis for basis in self.bases(pair) if basis != "confirmed")
        yield from filter(None, map(basis_in_words, doubted))
