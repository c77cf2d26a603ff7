"""What the source says about each field, for the guide to columns and the reference pages."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from types import ModuleType


@cache
def descriptions(owner: type | ModuleType) -> dict[str, str]:
    """The docstring under each of a class's own fields, or a module's constants."""
    body = ast.parse(inspect.getsource(owner)).body
    if isinstance(body[0], ast.ClassDef):
        body = body[0].body
    found = {}
    for pair in pairwise(body):
        match pair:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = inspect.cleandoc(text)
    return found


def summary(text: str) -> str:
    """Its first paragraph, on one line, as a table's cell needs."""
    return " ".join(text.partition("\n\n")[0].split())


def details(owner: type) -> str:
    """What the fields' descriptions say past their first paragraphs."""
    rests = {name: text.partition("\n\n")[2] for name, text in descriptions(owner).items()}
    return "".join(f"\nIn `{name}`:\n\n{rest}\n" for name, rest in rests.items() if rest)
