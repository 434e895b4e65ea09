"""Unpacks a zip or tar archive into an empty folder, within a number of bytes. It exits with what is wrong.

`extractall` would not do: it has no limit, drops a zip's links and modes, and before Python 3.12 follows a tar's links.
"""

from __future__ import annotations

import os
import shutil
import stat
import sys
import tarfile
import zipfile
from typing import IO

# What a member costs besides its content, so that empty files count too.
HEADER_BYTES = 512


class Folder:
    def __init__(self, root: str, room: int) -> None:
        self.root = os.path.realpath(root)
        self.room = room
        self.links: dict[str, str] = {}

    def reserve(self, size: int) -> None:
        self.room -= HEADER_BYTES + size
        if self.room < 0:
            sys.exit("too large")

    def path_of(self, name: str) -> str:
        path = os.path.realpath(os.path.join(self.root, name))
        if os.path.commonpath([self.root, path]) != self.root:
            sys.exit(f"{name!r} would lie outside the folder.")
        return path

    def add_folder(self, name: str) -> None:
        os.makedirs(self.path_of(name), exist_ok=True)

    def add_file(self, name: str, content: IO[bytes], mode: int) -> None:
        path = self.path_of(name)
        self.add_folder(os.path.dirname(path))
        with content, open(path, "wb") as file:
            shutil.copyfileobj(content, file, 1 << 20)
        os.chmod(path, 0o755 if mode & 0o100 else 0o644)

    def make_links(self) -> None:
        """Links come last, so that no file is written through one. The build then checks where they lead."""
        for name, target in self.links.items():
            path = self.path_of(name)
            self.add_folder(os.path.dirname(path))
            os.symlink(target, path)


def unpack_zip(archive: zipfile.ZipFile, folder: Folder) -> None:
    # zipfile reads no more of a member than the size that it declares.
    for member in archive.infolist():
        folder.reserve(member.file_size)
    for member in archive.infolist():
        mode = member.external_attr >> 16
        if member.is_dir():
            # Some zips have a member named `/`.
            folder.add_folder(member.filename.rstrip("/"))
        elif stat.S_ISLNK(mode):
            folder.links[member.filename] = os.fsdecode(archive.open(member).read(4096))
        else:
            folder.add_file(member.filename, archive.open(member), mode)


def unpack_tar(archive: tarfile.TarFile, folder: Folder) -> None:
    for member in archive:
        folder.reserve(member.size)
        if member.isdir():
            folder.add_folder(member.name)
        elif member.issym():
            folder.links[member.name] = member.linkname
        elif member.islnk():
            # The archive that the build packs has no hard links, so this is a copy.
            original = folder.path_of(member.linkname)
            if original != folder.path_of(member.name):
                folder.reserve(os.path.getsize(original))
                with open(original, "rb") as file:
                    folder.add_file(member.name, file, member.mode)
        elif member.isfile() and (content := archive.extractfile(member)):
            folder.add_file(member.name, content, member.mode)
        else:
            sys.exit(f"{member.name!r} is a pipe or a device.")


def main(path: str, folder: Folder) -> None:
    # Tar is tried first: a zip is recognised by its end, which a tar that holds a zip has too.
    if is_tar(path):
        with tarfile.open(path) as archive:
            unpack_tar(archive, folder)
    elif zipfile.is_zipfile(path):
        unpack_zip(zipfile.ZipFile(path), folder)
    else:
        sys.exit("not an archive")
    folder.make_links()


def is_tar(path: str) -> bool:
    # Any file that starts with zeros passes for an empty tar.
    return tarfile.is_tarfile(path) and tarfile.open(path).next() is not None


main(sys.argv[1], Folder(sys.argv[2], int(sys.argv[3])))
