"""Downloads an archive into a pod's volume. It is part of each pod's spec, without comments, so it must stay short."""

import fcntl
import hashlib
import http.client
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zlib
from contextlib import closing, suppress
from urllib.parse import urlsplit

# The gateway sends 100 Continue to a download that waits for its turn, so this much silence is a stall.
STALL_SECONDS = 60
CONNECT_SECONDS = 10
RETRY_SECONDS = 1800
# Kubernetes shows a container's message only once it has ended, and JupyterHub deletes the pod after 300 s.
# This still outlasts a restart of the operator, whose old pod may take two minutes to stop.
UNREACHABLE_SECONDS = 150
GZIP = 31
F_SETPIPE_SZ = 1031
CHECK_DISK = "Check the node's disk and the pod's ephemeral-storage limit."


class Fatal(Exception):
    pass


class Unreachable(OSError):
    pass


def extract(response: http.client.HTTPResponse, folder: str, size: int, digest: str) -> None:
    # The system's zlib inflates faster than gzip, and tar writes the files on another core meanwhile.
    tar = subprocess.Popen(["tar", "-xof", "-"], cwd=folder, stdin=subprocess.PIPE)
    assert tar.stdin
    # With the default pipe, the two would mostly take turns.
    with suppress(OSError):
        fcntl.fcntl(tar.stdin, F_SETPIPE_SZ, 1 << 20)
    sha, member, count = hashlib.sha256(), zlib.decompressobj(GZIP), 0
    problem = None
    try:
        # Reads are small, because zlib copies the rest of its input at the end of each of the many gzip members.
        while data := response.read(1 << 16):
            sha.update(data)
            count += len(data)
            # After an error the rest is still read. If the gateway then finds the archive damaged, it resets the
            # connection and has the archive built again, so that a later try succeeds.
            try:
                while data and not problem:
                    if member.eof:
                        member = zlib.decompressobj(GZIP)
                    tar.stdin.write(member.decompress(data))
                    data = member.unused_data
            except (zlib.error, BrokenPipeError) as error:
                problem = error
        if count < size:
            raise OSError(f"the download ended after {count} of {size} bytes")
        if f"sha256:{sha.hexdigest()}" != digest:
            raise zlib.error(f"its digest is not {digest}")
        if isinstance(problem, zlib.error):
            raise problem
        with suppress(BrokenPipeError):
            tar.stdin.close()
        tar.wait()
    finally:
        tar.kill()
        tar.wait()
        with suppress(OSError):
            tar.stdin.close()
    if tar.returncode:
        raise Fatal(f"tar could not unpack the archive. {CHECK_DISK}")


def download(url: str, folder: str, size: int, digest: str) -> None:
    # http.client ignores proxy variables, and its errors do not repeat the path, which holds the token.
    parts = urlsplit(url)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    with closing(kind(parts.netloc, timeout=CONNECT_SECONDS)) as connection:
        try:
            connection.connect()
        except OSError as error:
            raise Unreachable(error) from None
        connection.sock.settimeout(STALL_SECONDS)
        connection.request("GET", parts._replace(scheme="", netloc="").geturl())
        with connection.getresponse() as response:
            if response.status == 429 or response.status >= 500:
                raise OSError(f"HTTP {response.status}")
            if response.status != 200:
                raise Fatal(
                    f"{parts.netloc} answered HTTP {response.status}: it does not have this revision. "
                    "Check that the PythonEnvironment is Ready, and create the pod again."
                )
            if response.length not in (None, size):
                raise zlib.error(f"it has {response.length} bytes, not {size}")
            extract(response, folder, size, digest)


def empty(folder: str) -> None:
    # The folder itself is a mount point, and may belong to root.
    for entry in list(os.scandir(folder)):
        if entry.is_dir(follow_symlinks=False):
            shutil.rmtree(entry)
        else:
            os.unlink(entry)


def unpack(folder: str, url: str, size: int, digest: str) -> None:
    if not shutil.which("tar"):
        raise Fatal("The environment's image has no tar. Add it to the image.")
    if not os.access(folder, os.W_OK):
        raise Fatal(f"{folder} cannot be written to.")
    start, wait, has_connected = time.monotonic(), 0.25, False
    while True:
        empty(folder)
        try:
            return download(url, folder, size, digest)
        except zlib.error as error:
            raise Fatal(
                f"The archive is damaged: {error}. Rebuild the environment, then create the pod again."
            ) from None
        except (OSError, http.client.HTTPException) as error:
            problem = f"No archive from {urlsplit(url).netloc} ({error})."
            has_connected = has_connected or not isinstance(error, Unreachable)
        if not has_connected and time.monotonic() - start > UNREACHABLE_SECONDS:
            raise Fatal(
                f"{problem} This pod could not connect for {UNREACHABLE_SECONDS} s. Check that the operator runs, "
                "and that network policies let this pod reach DNS, and port 8080 of the operator's pods. "
                "In JupyterHub's chart, add that rule to singleuser.networkPolicy.egress."
            )
        if time.monotonic() - start > RETRY_SECONDS:
            raise Fatal(
                f"{problem} See the PythonEnvironment's status.losses. "
                "Check that the operator runs, and that network policies let this pod reach it."
            )
        print(f"sparkenv: {problem} Trying again.", file=sys.stderr)
        time.sleep(wait)
        wait = min(2 * wait, 5)


def relocate(folder: str) -> None:
    # Under another alias, conda must write its path into its files, which it cannot do once it is mounted read-only.
    program = f"{folder}/.sparkenv/relocate.py"
    if os.path.exists(program):
        subprocess.run([sys.executable, "-IS", program, folder])
        # That program only warns if it cannot write. It writes this file last.
        with suppress(OSError), open(f"{folder}/.sparkenv/location") as location:
            if location.read() == f"{folder}\n":
                return
        raise Fatal(f"Conda's paths could not be rewritten. {CHECK_DISK}")


# A container's first process ignores a signal that it has no handler for, which would delay the pod's deletion.
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
# The pod's other containers may run as other users.
os.umask(0o022)
archive = json.loads(os.environ["SPARKENV_ARCHIVE"])
try:
    unpack(sys.argv[1], archive["url"], archive["size"], archive["digest"])
    relocate(os.path.realpath(sys.argv[1]))
except Fatal as failure:
    # Otherwise the container's message is the end of its log, where the tries come before the remedy.
    with suppress(OSError), open("/dev/termination-log", "r+") as message:
        message.write(f"sparkenv: {failure}")
    sys.exit(f"sparkenv: {failure}")
