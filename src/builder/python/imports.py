"""Tries the imports that standard input lists, and writes a line of JSON about each step to the file argv[1].

Each line is flushed, so after a crash the last one names the import that caused it.
`a.b` stands for `import a.b`, and `a.b:c` for `from a.b import c`.
"""

from __future__ import annotations

import contextlib
import faulthandler
import importlib.util
import json
import os
import re
import sys
import traceback

# What the dynamic loaders of glibc, musl and macOS say.
LOADER_ERROR = re.compile(
    r"cannot open shared object file|undefined symbol|version \S+ not found|ELF (header|class)|static TLS block"
    r"|Error (loading shared library|relocating)|dlopen\("
)


def chain_of(error: BaseException | None) -> list[BaseException]:
    """The error and those that led to it, the last first. Packages often wrap an error in one of their own."""
    chain: list[BaseException] = []
    while error is not None and not any(error is each for each in chain):
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def text_of(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(type(error), error)).strip()


def unset_variable(error: BaseException, text: str) -> str | None:
    """The environment variable whose absence led to the error, from a failed lookup or from the error's own words."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, KeyError) and frames[-1].f_globals is vars(os):
        return str(error.args[0])
    if not re.search(r"\benv(ironment)?[ -]var", text, re.IGNORECASE):
        return None
    return next((name for name in re.findall(r"\b[A-Z][A-Z\d]*_[A-Z\d_]+\b", text) if name not in os.environ), None)


def is_regular(module: str) -> bool:
    """Whether the module is loaded, and is not a namespace that several packages share."""
    return getattr(sys.modules.get(module), "__file__", None) is not None


def load(target: str) -> None:
    module, _, name = target.partition(":")
    loaded = importlib.import_module(module)
    if not name or hasattr(loaded, name):
        return
    if hasattr(loaded, "__path__") and (not is_regular(module) or importlib.util.find_spec(f"{module}.{name}")):
        importlib.import_module(f"{module}.{name}")
    else:
        raise ImportError(f"cannot import name {name!r} from {module!r}")


def try_import(target: str) -> dict[str, object]:
    try:
        load(target)
    except BaseException as error:  # A module may call sys.exit().
        chain = chain_of(error)
        missing = next((each.name for each in chain if isinstance(each, ModuleNotFoundError) and each.name), None)
        text = text_of(error)
        return {
            "event": "failed",
            "target": target,
            "error": text,
            "loaderError": next(filter(LOADER_ERROR.search, map(text_of, chain)), None),
            "missing": missing,
            "hasParent": missing is not None and has_parent(missing),
            "variable": unset_variable(error, text),
        }
    return {"event": "imported", "target": target}


def has_parent(module: str) -> bool:
    """Whether the package that should hold the module is installed. If its import failed, it is no longer loaded."""
    parent = module.rpartition(".")[0]
    if not parent or parent in sys.modules:
        return is_regular(parent)
    return True


def versions_of(packages: list[str]) -> dict[str, str]:
    """The version of each package that is present. It is empty for a module that has no metadata."""
    if not packages:
        return {}
    from importlib import metadata  # It is slow to import, and seldom needed.

    versions = {name: "" for name in packages if importlib.util.find_spec(name.replace("-", "_"))}
    # The first on the path wins.
    for distribution in reversed(list(metadata.distributions())):
        with contextlib.suppress(Exception):  # An image may have packages with damaged metadata.
            name = re.sub(r"[-_.]+", "-", distribution.metadata["Name"]).lower()
            if name in packages:
                versions[name] = distribution.version or ""
    return versions


def programs_among(names: list[str]) -> list[str]:
    """The programs that are on the PATH, which activation has set."""
    folders = os.get_exec_path()
    return [name for name in names if any(os.access(os.path.join(folder, name), os.X_OK) for folder in folders)]


def main() -> None:
    del sys.path[0]  # This script's folder must not shadow an installed package.
    request = json.load(sys.stdin)
    with open(sys.argv.pop(), "w", buffering=1) as results:
        found = {"versions": versions_of(request["packages"]), "programs": programs_among(request["programs"])}
        print(json.dumps({"event": "found", **found}), file=results)
        for target in request["required"] + request["optional"]:
            print(json.dumps({"event": "started", "target": target}), file=results)
            if target in request["optional"]:
                faulthandler.dump_traceback_later(request["seconds"], exit=True, file=2)
            print(json.dumps(try_import(target)), file=results)
        print(json.dumps({"event": "finished"}), file=results)
    os._exit(0)  # A thread that an import started must not keep the build waiting.


if __name__ == "__main__":
    main()
