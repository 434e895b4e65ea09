"""Writes the environment's own path into the files that were written for another.

It ships in a conda archive, whose launcher runs it whenever the environment is not where it last ran.
"""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import sys


def relocated(content: bytes, prefix: bytes, root: bytes, room: int | None) -> bytes:
    """`room` is set for a binary file, in which zeros after each C string make room for a prefix of that length."""
    if room is None:
        return content.replace(prefix, root)
    if len(root) > room:
        sys.exit(f"sparkenv: {os.fsdecode(root)} is over conda's limit of {room} bytes. Use a shorter path.")
    # Offsets must not move, so each C string is padded to the length that it had.
    result = bytearray(content)
    start = content.find(prefix)
    while start >= 0:
        end = content.find(b"\0", start)
        if end < 0:
            break
        text = content[start:end]
        end += text.count(prefix) * (room - len(prefix))
        result[start:end] = text.replace(prefix, root).ljust(end - start, b"\0")
        start = content.find(prefix, end)
    return bytes(result)


def replace(path: str, content: bytes, mode: int) -> None:
    """At once, and as a new file: the old one may be running."""
    draft = f"{path}.{os.getpid()}.draft"
    with open(draft, "wb") as file:
        file.write(content)
    os.chmod(draft, mode)
    os.replace(draft, path)


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def main(root: str) -> None:
    os.chdir(os.path.join(root, ".sparkenv"))
    stamp = os.fsencode(root) + b"\n"
    with open("lock", "w") as lock:
        # Where there are no locks, each process does the same work, with the same result.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if read("location") == stamp:
            return
        # An interrupted run leaves the files right for no folder.
        replace("location", b"", 0o644)
        os.makedirs("originals", exist_ok=True)
        placeholders = json.loads(read("placeholders.json"))
        for number, file in enumerate(placeholders["files"]):
            path, original = os.path.join(root, file["path"]), f"originals/{number}"
            # Kept, so that an interrupted run or another move starts from the same bytes.
            try:
                os.link(path, original)
            except OSError:
                if not os.path.exists(original):
                    replace(original, read(path), 0o644)
            content = relocated(read(original), placeholders["prefix"].encode(), os.fsencode(root), file.get("room"))
            replace(path, content, os.stat(path).st_mode)
        replace("location", stamp, 0o644)


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except OSError as error:
        # Most packages never use the path that they were built for, so a read-only folder is no reason to stop.
        print(f"sparkenv: conda's paths were not rewritten for {sys.argv[1]}: {error}", file=sys.stderr)
