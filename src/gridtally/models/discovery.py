"""Finding what a package holds, so that adding a module to it is all that it takes."""

import importlib
import pkgutil
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def modules_in(package: str, first: tuple[str, ...] = ()) -> list[ModuleType]:
    """Those named in `first`, then the others by name."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = dict.fromkeys((*first, *sorted(module.name for module in found)))
    return [importlib.import_module(f"{package}.{name}") for name in names]


def named_structs(package: str, base: type[T], first: tuple[str, ...] = ()) -> dict[str, type[T]]:
    """The subclasses of `base` that give themselves a `NAME`, by that name."""
    found: dict[str, type[T]] = {}
    for module in modules_in(package, first):
        for value in vars(module).values():
            is_subclass = isinstance(value, type) and issubclass(value, base)
            if is_subclass and value.__module__ == module.__name__ and "NAME" in vars(value):
                name = vars(value)["NAME"]
                if found.setdefault(name, value) is not value:
                    raise TypeError(f'two structs in {package} are named "{name}"')
    return found
