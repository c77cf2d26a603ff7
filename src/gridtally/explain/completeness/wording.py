"""What is missing, in words."""

from gridtally.explain.completeness.expectations import INPUTS
from gridtally.explain.completeness.grid import InputDay

TITLES = {wanted.name: wanted.title for wanted in INPUTS}


def shortfall(cell: InputDay) -> str:
    hours, minutes = divmod(cell.lacks_minutes, 60)
    amount = " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))
    return "nothing came" if cell.state == "late" else f"{amount} did not come"


def sentences(cells: list[InputDay]) -> list[str]:
    """Units that lack the same are named together."""
    units: dict[tuple[object, ...], list[str]] = {}
    for cell in sorted(cells, key=lambda cell: cell.day):
        units.setdefault((cell.day, TITLES[cell.input], shortfall(cell)), []).append(cell.unit)
    return [
        f"{day}, {title}: {said} for {', '.join(names)}."
        for (day, title, said), names in units.items()
    ]
