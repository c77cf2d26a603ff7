"""Mistakes that would otherwise lose dollars without an error."""

from types import ModuleType

import pytest

from gridtally.calculators import registration, registry
from gridtally.calculators.billed import OTHER_REVENUE, Billed
from gridtally.models.discovery import named_structs
from gridtally.models.editions import GROUPS
from gridtally.models.facts import KINDS, Fact
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.market.declarations import charge


def module_with(
    paid_from="stock", charged_for="stock", billed=("paid", "charged"), service="other", typo=False
):
    def pays(energy): ...

    def misspelt(enrgy): ...

    def charges(quantities): ...

    module = ModuleType(__name__)
    module.credit = credit("paid", "test", "ours", pool=paid_from)(misspelt if typo else pays)
    module.charge = charge("charged", "test", "ours", "day", pool=charged_for)(charges)
    module.BILLED = [Billed(*billed, service=service, account=OTHER_REVENUE, on=())]
    return module


def test_a_module_with_no_mistake_passes():
    assert list(registration.mistakes(module_with(), registry.every_module())) == []


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"paid_from": "stokc"}, 'no charge shares out "paid" in the pool "stokc"'),
        ({"paid_from": "clearing_price"}, 'no charge shares out "paid"'),  # those name their items
        ({"paid_from": "", "charged_for": "stokc"}, 'the pool "stokc", which no credit names'),
        ({"billed": ("charged",)}, 'BILLED does not give "paid"'),
        ({"billed": ("paid", "charged", "piad")}, 'no rule gives "piad"'),
        ({"billed": ("paid", "charged", "da_energy")}, '"da_energy" is billed twice'),
        ({"service": "reserve"}, '"reserve" is not a service'),
        ({"typo": True}, 'no rule in force is named "enrgy"'),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_added(mistake, message):
    before = registry.every_module()
    with pytest.raises(TypeError, match=message):
        registry.register(module_with(**mistake))
    assert registry.every_module() == before


def test_our_own_modules_pass_the_same_checks():
    modules, found = registry.every_module(), []
    for module in modules:
        found += registration.mistakes(module, [m for m in modules if m is not module])
        assert set(registration.kinds_read(module)) <= set(KINDS.values())
        assert set(registration.groups_read(module)) <= set(GROUPS.values())
    # The make-whole credits choose this pool line by line, so no declaration names it.
    assert [each for each in found if '"local"' not in each] == []


def test_every_struct_among_the_facts_is_an_input():
    assert named_structs("gridtally.models.facts", Fact).items() <= KINDS.items()
