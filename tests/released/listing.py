"""Print every module and public name of an installed sordor_nmr, with the arguments that it takes.

Run it on a released commit, and keep the output as names.txt in that commit's folder here.
"""

import ast
import dataclasses
import inspect
import pkgutil
from importlib import import_module

import sordor_nmr


def arguments(value):
    """The names of the arguments, with = after an optional one and * before the keywords."""
    value = getattr(value, "py_func", value)
    own = inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)
    if not own or not value.__module__.startswith("sordor_nmr"):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    return [
        "*" * (each.kind >= each.VAR_POSITIONAL)
        + each.name
        + "=" * (each.default is not each.empty)
        for each in parameters
        if each.name != "self" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def names_in(module):
    """What a module defines, and what it hands on with `import *` or `import x as x`."""
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name))
        elif isinstance(node, ast.ImportFrom):
            yield from (each.name for each in node.names if each.asname == each.name)
            if node.names[0].name == "*":
                yield from names_in(import_module(node.module))


def members_of(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("sordor_nmr")]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return sorted({name for base in own for name in vars(base)} - {each.name for each in fields})


def show(path, name, value):
    taken = arguments(value)
    print(path, name, *([] if taken is None else ["(", *taken, ")"]))


if __name__ == "__main__":
    for name in sordor_nmr.__all__:
        show("sordor_nmr", name, getattr(sordor_nmr, name))
    for found in pkgutil.walk_packages(sordor_nmr.__path__, "sordor_nmr."):
        if found.name.endswith("__main__"):
            continue
        module = import_module(found.name)
        print(found.name, "__name__")
        for name in dict.fromkeys(name for name in names_in(module) if name[0] != "_"):
            show(found.name, name, value := getattr(module, name))
            if inspect.isclass(value) and value.__module__ == found.name:
                for member in (each for each in members_of(value) if each[0] != "_"):
                    show(found.name, f"{name}.{member}", getattr(value, member))
