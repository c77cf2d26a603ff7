"""The folders, files and frames that a caller gives."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gridtally.api.frames import as_input
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.intake import inputs_in
from gridtally.models.errors import UserError


def sources_listed(
    sources: Sequence[object], kinds: Mapping[str, object]
) -> list[tuple[str, object]]:
    """Each with the kind of input that its keyword named, if any."""
    return [
        (role, source)
        for role, value in [*(("", source) for source in sources), *kinds.items()]
        for source in (value if isinstance(value, list | tuple) else [value])
        if source is not None
    ]


def inputs_of(listed: list[tuple[str, object]]) -> Iterator[Input]:
    roles = [role for role, _ in listed]
    for place, (role, source) in enumerate(listed):
        number = f" {roles[: place + 1].count(role)}" * (roles.count(role) > 1)
        given = as_input(source, f"{role or 'source'}{number}", role)
        if not isinstance(given.content, Path):
            yield given
        elif given.content.is_dir():
            yield from (file._replace(role=role) for file in inputs_in(given.content))
        elif given.content.exists():
            yield given
        else:
            raise UserError(f"{given.content}: there is no such file or folder")
