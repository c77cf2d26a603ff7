"""The parameters and the rules, from their declarations."""

from collections import defaultdict

from generators.markdown import names, table
from gridtally.calculators import registry
from gridtally.calculators.readings import declared_readings
from gridtally.cli.editions import parameter_rows
from gridtally.models.descriptions import descriptions
from gridtally.models.editions import EDITIONS, GROUPS, Rulebook
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.rules.market.declarations import Charge
from gridtally.streams.rules.ruleset import rules_in

NEWEST = Rulebook.choose().editions[-1]


def parameters():
    yield (
        "# Parameters\n\n[Editions](../tariff/editions.md#changing-a-parameter) says how to change"
        " one. Where a source is\n`reported` or `assumed`, the text beside it is the one that would"
        " confirm it.\n"
    )
    header = "Parameter", f"In {NEWEST.name}", "Source", "In other editions", "Means"
    for group in GROUPS:
        said = descriptions(type(getattr(NEWEST, group)))
        rows = parameter_rows(NEWEST, group)
        yield f"\n## {group}\n"
        yield table(header, ((f"`{name}`", *rest, said.get(name, "")) for name, *rest in rows))
    yield (
        "\n## Readings\n\nWhere we have not read PJM's rule,"
        " [a bill can choose](../month-end/fit.md) among these.\n"
    )
    rows = ((f"`{r.setting}`", r.words, names(r.of)) for r in declared_readings())
    yield table(("Reading", "Means", "Of the rules"), rows)


def coverage():
    declared = [rule for module in registry.every_module() for rule in rules_in(module)]
    yield (
        "# Coverage of the tariff\n\nA rule is a function in `gridtally.calculators`. A source with"
        " no other name is a section of\nAttachment K-Appendix. [What the rules rest"
        " on](../tariff/README.md) explains the basis.\n"
    )
    header = "Item", "For each", "Basis", "Source", "Editions"
    yield "\n## Items of units\n" + table(header, _items(declared, Credit))
    yield "\n## Items of accounts\n" + table((*header, "Pools", "With"), _items(declared, Charge))
    unread = (rule for rule in declared if rule.basis in ("reported", "assumed"))
    yield "\n## Reported and assumed rules\n"
    yield table(("Would be confirmed by", "Rule", "Basis", "Editions"), _rules(unread))
    subjects = defaultdict(list)
    for rule in declared:
        if rule.source:
            subjects[rule.function.__module__.split(".")[2]].append(rule)
    for subject, rules in subjects.items():
        yield f"\n## {subject.replace('_', ' ').capitalize()} rules\n"
        yield table(("Source", "Rule", "Basis", "Editions"), sorted(_rules(rules)))


def _items(declared, kind):
    alike = defaultdict(list)
    for rule in declared:
        if isinstance(rule, kind):
            alike[f"`{rule.item}`", rule.every, rule.basis].append(rule)
    for key, rules in alike.items():
        row = *key, "; ".join(dict.fromkeys(rule.source for rule in rules)), _editions(*rules)
        if kind is Charge:
            row += names(rules[0].pools), names(sorted(set(rules[0].items) - {rules[0].item}))
        yield row


def _rules(rules):
    for rule in rules:
        module = rule.function.__module__.removeprefix("gridtally.calculators.")
        yield rule.source, f"`{module}.{rule.name}`", rule.basis, _editions(rule)


def _editions(*rules):
    used = [
        name
        for name, edition in EDITIONS.items()
        if any(registry.rules_for(edition).rules.get(rule.name) is rule for rule in rules)
    ]
    return "all" if len(used) == len(EDITIONS) else ", ".join(used) or "by parameter"
