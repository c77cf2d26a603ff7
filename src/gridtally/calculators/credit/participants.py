"""Each participant's unsecured allowance and financial security on a day. I.C, Ia.B, II.B, II.F."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from gridtally.calculators.credit import allowance as formulas
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts.exposure import CreditProfile, Guaranty
from gridtally.models.grouping import by
from gridtally.models.parameters.exposure import CAPITAL, ExposureRules
from gridtally.streams.rules.working import Working


class ParticipantCredit:
    """One participant's credit. Its working gives no affiliate's own figures."""

    def __init__(self, profile: CreditProfile) -> None:
        self.profile, self.working = profile, Working()
        self.score = formulas.credit_score(profile)
        self.allowance = self.security = ZERO
        self.working.note(profile)


def standings(
    profiles: Mapping[str, CreditProfile], guaranties: Sequence[Guaranty], rules: ExposureRules
) -> dict[str, ParticipantCredit]:
    found = {
        name: ParticipantCredit(p) for name, p in sorted(profiles.items()) if p.role != "guarantor"
    }
    given = [guaranty for guaranty in guaranties if guaranty.account in found]
    values: dict[Guaranty, Fraction] = {}
    lent: dict[str, Fraction] = {}
    for name, group in by(given, lambda guaranty: guaranty.guarantor).items():
        if guarantor := profiles.get(name):
            values |= _conveyed(guarantor, group, found)
            lent[name] = sum((values[guaranty] for guaranty in group), ZERO)
        else:
            for guaranty in group:
                found[guaranty.account].working.absent.add("guarantor_profile")
    held = by(values, lambda guaranty: guaranty.account)
    for name, standing in found.items():
        own = {guaranty: values[guaranty] for guaranty in held.get(name, ())}
        _assess(standing, own, lent.get(name, ZERO), profiles, rules)
    for family in by(found.values(), _family).values():
        total = sum((standing.allowance for standing in family), ZERO)
        for standing in family if total > rules.family_cap else ():
            standing.allowance = standing.working.work_exactly(
                "Allowance within the affiliates' cap",
                formulas.shared,
                amount=standing.allowance,
                total=total,
                limit=rules.family_cap,
            )
    return found


def _family(standing: ParticipantCredit) -> tuple[str, str]:
    profile = standing.profile
    return profile.family, "" if profile.family else profile.account


def _own_allowance(profile: CreditProfile, working: Working) -> Fraction:
    """One that gives no rating and no score is not seeking an allowance."""
    if (score := formulas.credit_score(profile)) is None:
        return ZERO
    return working.work_exactly(
        f"Allowance at a score of {score:g}",
        formulas.unsecured_allowance,
        net_worth=working.need("net_worth", profile.net_worth),
        factor=formulas.net_worth_factor(exact(score)),
        cap=formulas.allowance_cap(exact(score)),
    )


def _conveyed(
    guarantor: CreditProfile, guaranties: Sequence[Guaranty], found: Mapping[str, ParticipantCredit]
) -> dict[Guaranty, Fraction]:
    """Together, a guarantor's guaranties convey no more than its own allowance."""
    private, values = Working(), {}
    allowance = _own_allowance(guarantor, private)
    for guaranty in guaranties:
        value = allowance if guaranty.limit is None else min(allowance, exact(guaranty.limit))
        if guaranty.domicile == "foreign":
            cap = formulas.foreign_cap(guarantor.rating, guaranty.country_rating)
            value = min(value, Fraction(cap))
        unrated = guaranty.domicile == "canada" and guarantor.rating == "unrated"
        values[guaranty] = ZERO if unrated else value
        found[guaranty.account].working.absent |= {f"guarantor_{n}" for n in private.absent}
    total = sum(values.values(), ZERO)
    return {g: value and formulas.shared(value, total, allowance) for g, value in values.items()}


def _assess(
    standing: ParticipantCredit,
    guaranties: dict[Guaranty, Fraction],
    lent: Fraction,
    profiles: Mapping[str, CreditProfile],
    rules: ExposureRules,
) -> None:
    profile, working = standing.profile, standing.working

    def restricted(name: str, amount: float, held_back: float) -> Fraction:
        inputs = {"amount": amount, "held_back": held_back, "haircut": rules.haircut}
        return working.work_exactly(name, formulas.restricted, **inputs)

    def is_backing(guaranty: Guaranty) -> bool:
        enough = guaranty.limit is None or guaranty.limit >= rules.least_guaranty
        return enough and formulas.is_capitalized(profiles[guaranty.guarantor], profile.role)

    standing.allowance = max(_own_allowance(profile, working) - lent, ZERO)
    standing.security = exact(profile.collateral)
    for guaranty, value in guaranties.items():
        working.note(guaranty, f"Its guarantor's credit supports {float(value):.2f} of it.")
    backing = list(filter(is_backing, guaranties))
    unlimited = any(guaranty.limit is None for guaranty in backing)
    if not (unlimited or formulas.is_capitalized(profile, profile.role)):
        working.note("Its own capital is short of the minimum.")
        held_back = 0 if backing else CAPITAL[profile.role][2]
        standing.security = restricted("Security", profile.collateral, held_back)
        for guaranty, value in guaranties.items():
            if guaranty.limit is not None:
                held_back_of_it = rules.least_guaranty if guaranty in backing[:1] else 0
                most = restricted("Guaranty, at most", guaranty.limit, held_back_of_it)
                guaranties[guaranty] = min(value, most)
    _add_guaranties(standing, guaranties, lambda guaranty: profiles[guaranty.guarantor])


def _add_guaranties(
    standing: ParticipantCredit,
    guaranties: Mapping[Guaranty, Fraction],
    guarantor: Callable[[Guaranty], CreditProfile],
) -> None:
    weak = ZERO
    for guaranty, value in guaranties.items():
        strong = formulas.rated_at_least(guarantor(guaranty).rating, "BBB+")
        if guaranty.domicile == "foreign" and not strong:
            weak += value
        else:
            standing.allowance += value
    if weak:
        standing.allowance += standing.working.work_exactly(
            "Foreign guaranty",
            formulas.weak_foreign_guaranty,
            guaranty=weak,
            other_credit=standing.allowance + standing.security,
        )
