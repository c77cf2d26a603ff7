"""Write the manual's reference tables from the declarations: `python docs/generate.py`.

A table stands between `<!-- generated: NAME -->` and `<!-- end -->`, in any page.
"""

import re
from collections import defaultdict
from pathlib import Path

from gridtally.calculators import registry
from gridtally.cli.editions import parameter_rows
from gridtally.models.editions import EDITIONS, GROUPS, Rulebook, sources
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.rules.ruleset import rules_in

DOCS = Path(__file__).parent
BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
NEWEST = Rulebook.choose().editions[-1]


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def declared():
    return [rule for module in registry.every_module() for rule in rules_in(module)]


def editions_of(*rules):
    used = (
        name
        for name, edition in EDITIONS.items()
        if any(registry.rules_for(edition).rules.get(rule.name) is rule for rule in rules)
    )
    names = list(used)
    return "all" if len(names) == len(EDITIONS) else ", ".join(names) or "by parameter"


def parameters(group):
    rows = ((f"`{name}`", *rest) for name, *rest in parameter_rows(NEWEST, group))
    return table(("Parameter", f"In {NEWEST.name}", "Source", "In other editions"), rows)


def lines():
    alike = defaultdict(list)
    for rule in declared():
        if isinstance(rule, Credit):
            alike[f"`{rule.item}`", rule.every, rule.basis].append(rule)
    rows = (
        (*key, "; ".join(dict.fromkeys(rule.source for rule in rules)), editions_of(*rules))
        for key, rules in alike.items()
    )
    return table(("Item", "For each", "Basis", "Source", "Editions"), rows)


def rule_rows(rules):
    for rule in rules:
        module = rule.function.__module__.removeprefix("gridtally.calculators.")
        yield rule.source, f"`{module}.{rule.name}`", rule.basis, editions_of(rule)


def coverage():
    subjects = defaultdict(list)
    for rule in declared():
        if rule.source:
            subjects[rule.function.__module__.split(".")[2]].append(rule)
    return "".join(
        f"\n### {subject.replace('_', ' ').capitalize()} rules\n\n"
        + table(("Source", "Rule", "Basis", "Editions"), sorted(rule_rows(rules)))
        for subject, rules in subjects.items()
    )


def unconfirmed_rules():
    rules = (rule for rule in declared() if rule.basis in ("reported", "assumed"))
    return table(("Would be confirmed by", "Rule", "Basis", "Editions"), rule_rows(rules))


def unconfirmed_parameters():
    rows = (
        (f"`{group}.{name}`", value, source)
        for group in GROUPS
        for name, value, source, _ in parameter_rows(NEWEST, group)
        if re.search("reported|assumed", sources(group)[name])
    )
    return table(("Parameter", f"In {NEWEST.name}", "Source"), rows)


TABLES = {
    each.__name__: each
    for each in (parameters, lines, coverage, unconfirmed_rules, unconfirmed_parameters)
}


def generated(text):
    def block(found):
        name, *arguments = found[2].split()
        return found[1] + TABLES[name](*arguments) + found[3]

    return BLOCK.sub(block, text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        before = page.read_text(encoding="utf-8")
        if (after := generated(before)) != before:
            page.write_text(after, encoding="utf-8", newline="\n")
