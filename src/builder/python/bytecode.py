"""Caches bytecode in the folder argv[1], for what the imports on standard input load.

Writes a JSON object to the file argv[2], which maps each .pyc file's path in the environment to its path in the cache.
"""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import importlib.util
import json
import marshal
import os
import re
import sys
from collections.abc import Iterable
from importlib.machinery import SourceFileLoader
from types import CodeType
from typing import Any

ROOT = os.path.join(sys.prefix, "")
# The archive's files all have one date, which would make bytecode with a timestamp stale.
UNCHECKED_HASH = (1).to_bytes(4, "little")
HEADER_BYTES = 16
QUOTED_WORD = re.compile(rb"""["'](\w+)(?=["'])""")


def parts_of(code: CodeType) -> list[Any]:
    """Lists every object in the code that other code could share."""
    parts: list[Any] = [code]
    for part in parts:
        if isinstance(part, CodeType):
            names = part.co_names + part.co_varnames + part.co_freevars + part.co_cellvars
            parts += (*names, *part.co_consts, part.co_name, getattr(part, "co_qualname", None))
        elif isinstance(part, (tuple, frozenset)):
            parts += part
    return parts


def is_nested_class(part: object) -> bool:
    return isinstance(part, CodeType) and "." in part.co_qualname and part.co_qualname in part.co_consts


def bytecode_of(source: bytes, name: str) -> bytes:
    """Compiles reproducibly, whatever this process ran before.

    marshal's output depends on which objects are shared or interned, so `held` keeps a reference to each of them.
    """
    # Python rebuilds a constant set in another order if one of its strings is already interned. So intern them all.
    held: list[object] = [sys.intern(word.decode()) for word in set(QUOTED_WORD.findall(source))]
    code = compile(source, name, "exec", dont_inherit=True)
    held += parts_of(code)
    # Since 3.13, interning also affects a nested class's dotted name. That is known only after a first compilation.
    if sys.version_info >= (3, 13) and any(is_nested_class(part) for part in held):
        code = compile(source, name, "exec", dont_inherit=True)
        held += parts_of(code)
    return importlib.util.MAGIC_NUMBER + UNCHECKED_HASH + importlib.util.source_hash(source) + marshal.dumps(code)


class Cache:
    def __init__(self, folder: str, root: str = ROOT) -> None:
        self.folder, self.root = folder, root
        self.files: dict[str, str] = {}
        # Python has one copy of each string of up to one character, and marshal records whether it was interned.
        for text in ["", *map(chr, range(256))]:
            sys.intern(text)

    def file_for(self, path: str) -> str:
        """Returns the cached bytecode's path. The source is compiled unless an earlier build has done so."""
        if path not in self.files:
            name = path[len(self.root) :]
            with open(path, "rb") as file:
                source = file.read()
            key = importlib.util.source_hash(os.fsencode(f"{sys.version}\0{name}\0") + source)
            kept = os.path.join(self.folder, key.hex())
            if not os.path.exists(kept):
                bytecode, draft = bytecode_of(source, name), f"{kept}.{os.urandom(8).hex()}"
                with open(draft, "wb") as output:
                    output.write(bytecode)
                os.replace(draft, kept)
            self.files[path] = kept
        return self.files[path]

    def report(self, paths: Iterable[str], results: str) -> None:
        """Writes the name that each source's bytecode has in the archive, and where it is in the cache."""
        files = {}
        for path in paths:
            with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError, FileNotFoundError):
                files[importlib.util.cache_from_source(path[len(self.root) :])] = self.file_for(path)
        with open(results, "w") as output:
            json.dump(files, output)

    def serve_imports(self) -> None:
        """Makes imports use this cache. Compiling is most of a first import, so each file is compiled only once."""
        loader: Any = SourceFileLoader
        as_usual = loader.get_code

        def get_code(instance: SourceFileLoader, module: str) -> object:
            path = str(instance.path)
            # A subclass may rewrite the source.
            if type(instance) is not SourceFileLoader or not is_packed(path):
                return as_usual(instance, module)
            with open(self.file_for(path), "rb") as file:
                code = marshal.loads(file.read()[HEADER_BYTES:])
            # Set the real path, as Python's own loader does. Libraries such as numba read a function's source by it.
            sys.modules["_imp"]._fix_co_filename(code, path)
            return code

        loader.get_code = get_code


def is_packed(path: str) -> bool:
    return path.startswith(ROOT) and path.endswith(".py")


def loaded_sources() -> set[str]:
    paths = set()
    for module in list(sys.modules.values()):
        # Ordinary attribute access would make a lazy module load.
        with contextlib.suppress(AttributeError):
            path = object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(path, str):
                paths.add(os.path.normpath(path))
    return set(filter(is_packed, paths))


def load(target: str) -> None:
    """`a.b` stands for `import a.b`, and `a.b:c` for `from a.b import c`."""
    module, _, name = target.partition(":")
    with contextlib.suppress(BaseException):  # Verification reports it.
        __import__(module, fromlist=[name] if name else [])


def main() -> None:
    del sys.path[0]  # This script's folder must not shadow an installed package.
    results, cache = sys.argv.pop(), Cache(sys.argv.pop())
    gc.disable()
    cache.serve_imports()
    request = json.load(sys.stdin)
    for target in request["required"]:
        load(target)
    for target in request["optional"]:
        faulthandler.dump_traceback_later(request["seconds"], exit=True, file=2)
        load(target)
    faulthandler.cancel_dump_traceback_later()
    cache.report(loaded_sources(), results)
    os._exit(0)  # A thread that an import started must not keep the build waiting.


if __name__ == "__main__":
    main()
