"""The bridge to py-rattler, which needs Python 3.10. Reads one request as JSON, and prints one answer."""

from __future__ import annotations

import asyncio
import contextlib
import datetime
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import rattler  # type: ignore[import-not-found]
from rattler import exceptions, networking, package_streaming

DOWNLOADS_AT_ONCE = 8
# A limit that was written for pip may be one that conda cannot read.
UNSOLVABLE = (exceptions.SolverError, exceptions.InvalidMatchSpecError)


class RequestError(Exception):
    """A failure whose argument is the JSON answer to print."""


def client_for(logins: list[dict[str, str]]) -> object:
    def headers(host: str, path: str) -> dict[str, str] | None:
        for login in logins:
            if host == login["host"] and path.startswith(login["path"]):
                return {"Authorization": login["authorization"]}
        return None

    # Rattler's default client is avoided, because it would add this machine's stored logins.
    return rattler.Client([networking.RetryMiddleware(2), networking.AddHeadersMiddleware(headers)])


async def solve(request: dict[str, Any]) -> object:
    """Says what each spec matches, and solves for those that match anything."""
    specs = []
    for position, text in enumerate(request["specs"]):
        try:
            specs.append(rattler.MatchSpec(text))
        except Exception as error:
            raise RequestError({"error": "InvalidSpec", "message": str(error), "position": position}) from error
    gateway = rattler.Gateway(Path(request["cache"], "repodata"), client=client_for(request["logins"]))
    # A channel may refer to other channels. They are ignored, because the user has not configured them.
    where = {"platforms": [request["subdir"], "noarch"], "channel_relations": "disabled"}
    names = [spec.name.normalized for spec in specs]
    found = await gateway.query(request["channels"], specs=names, recursive=False, **where)
    known: dict[str, list[Any]] = {name: [] for name in names}
    for records in found:
        for record in records:
            known[record.name.normalized].append(record)
    matches = [match_of(spec, known[spec.name.normalized]) for spec in specs]
    if any(match != "found" and name not in request["optional"] for name, match in zip(names, matches)):
        return {"matches": matches, "packages": []}

    virtual = [
        rattler.GenericVirtualPackage(rattler.PackageName(name), rattler.Version(version), rattler.BuildString(build))
        for name, version, build in request["virtual"]
    ]

    # The solver keeps each of the last revision's packages, unless a spec or another package rules it out.
    builds = {(each["name"], each["version"], each["build"]) for each in request["preferred"]}
    earlier = [name for name, _, _ in builds]
    available = await gateway.query(request["channels"], specs=earlier, recursive=False, **where) if builds else []
    preferred: dict[str, Any] = {}
    for records in available:
        for record in records:
            if (record.name.normalized, str(record.version), str(record.build)) in builds:
                preferred.setdefault(record.name.normalized, record)

    locked = request["locked"]
    wanted = [spec for spec, match in zip(specs, matches) if match == "found"]
    wanted += [rattler.MatchSpec(each["name"]) for each in locked]

    async def solve_within(limits: list[dict[str, Any]], wheels: list[dict[str, str]]) -> list[Any]:
        supplied = {each["name"]: stand_in(request["subdir"], **each) for each in locked + wheels}
        solution = await rattler.solve(
            request["channels"],
            wanted,
            gateway=gateway,
            virtual_packages=virtual,
            locked_packages=[record for name, record in preferred.items() if name not in supplied],
            pinned_packages=list(supplied.values()),
            constraints=[rattler.MatchSpec(limit["spec"]) for limit in limits],
            exclude_newer=datetime.timedelta(seconds=request["minimumAge"]) if "minimumAge" in request else None,
            timestamp_policy="allow-missing",
            channel_priority=rattler.ChannelPriority.Strict if request["strict"] else rattler.ChannelPriority.Disabled,
            **where,
        )
        return [record for record in solution if record.name.normalized not in supplied]

    records = await within_limits(solve_within, request["limits"])
    return {"matches": matches, "packages": [{**json.loads(each.to_json()), "url": each.url} for each in records]}


async def within_limits(solve_within: Callable[..., Awaitable[list[Any]]], limits: list[dict[str, Any]]) -> list[Any]:
    """The user's specs win over the limits. Each limit is kept only if the specs can still be solved with it."""
    with contextlib.suppress(*UNSOLVABLE):
        return await solve_within(limits, [])
    records, kept, wheels = await solve_within([], []), list[Any](), list[Any]()
    for limit in limits:
        for more in [[], [limit["wheel"]]] if "wheel" in limit else [[]]:
            with contextlib.suppress(*UNSOLVABLE):
                records = await solve_within([*kept, limit], wheels + more)
                kept, wheels = [*kept, limit], wheels + more
                break
    return records


def stand_in(subdir: str, name: str, version: str, build: str = "0") -> object:
    """The record of a package that a lock or a wheel supplies. No channel has to have it."""
    record = rattler.PackageRecord(name, version, rattler.BuildString(build), 0, subdir)
    file = f"{name}-{version}-{build}.conda"
    return rattler.RepoDataRecord(record, file, f"file:///supplied/{subdir}/{file}", "file:///supplied/")


def match_of(spec: rattler.MatchSpec, records: list[Any]) -> str:
    matching = [record for record in records if spec.matches(record)]
    if any(not any(need.startswith(("__win", "__osx")) for need in each.depends) for each in matching):
        return "found"
    if matching:
        return "foreign"
    if not records:
        return "noName"
    return "noBuild" if spec.build else "noVersion"


def digest(path: Path, algorithm: str) -> str:
    state = hashlib.new(algorithm, usedforsecurity=False)
    with path.open("rb") as file:
        for piece in iter(lambda: file.read(1 << 20), b""):
            state.update(piece)
    return state.hexdigest()


async def fetch(package: dict[str, str], client: object, cache: Path) -> Path:
    """A file is cached under the hash that it was checked against. A file with no hash is fetched each time."""
    algorithm = "sha256" if "sha256" in package else "md5"
    expected = package.get(algorithm)
    name = package["url"].rsplit("/", 1)[-1]
    if expected and (cache / expected / name).exists():
        return cache / expected / name
    draft = cache / f"draft-{uuid.uuid4()}"
    try:
        if "path" in package:
            shutil.copyfile(package["path"], draft)
        else:
            await package_streaming.download_to_path(client, package["url"], draft)
        actual = digest(draft, algorithm)
        if expected and actual != expected:
            message = f"{name} has the {algorithm} {actual}, not {expected}"
            raise RequestError({"error": "HashMismatch", "message": message})
        (cache / actual).mkdir(exist_ok=True)
        return draft.replace(cache / actual / name)
    except FileNotFoundError as error:
        raise RequestError({"error": "NotFound", "message": f"{package['url']}: 404 Not Found"}) from error
    except RuntimeError as error:
        # Rattler leaves out the URL of a request that got no answer.
        message = str(error) if "://" in str(error) else f"{error} for url ({package['url']})"
        raise RequestError({"error": "DownloadError", "message": message}) from error
    finally:
        draft.unlink(missing_ok=True)


async def install(request: dict[str, Any]) -> object:
    client, downloads = client_for(request["logins"]), asyncio.Semaphore(DOWNLOADS_AT_ONCE)
    files = Path(request["cache"], "files")
    files.mkdir(parents=True, exist_ok=True)

    async def record_of(package: dict[str, str]) -> object:
        async with downloads:
            return await rattler.RepoDataRecord.from_package_archive(await fetch(package, client, files))

    await rattler.install(
        await asyncio.gather(*map(record_of, request["packages"])),
        request["root"],
        cache_dir=Path(request["cache"], "packages"),
        platform=rattler.Subdir(request["subdir"]),
        alternative_target_prefix=request["prefix"],
        execute_link_scripts=False,
        show_progress=False,
        client=client,
    )
    return {}


def main() -> None:
    request = json.load(sys.stdin)
    try:
        answer = asyncio.run({"solve": solve, "install": install}[sys.argv[1]](request))
    except RequestError as failure:
        answer = failure.args[0]
    except Exception as error:
        answer = {"error": type(error).__name__, "message": str(error)}
    print(json.dumps(answer), flush=True)
    os._exit(0)  # Rattler's threads may still call into an interpreter that is shutting down.


if __name__ == "__main__":
    main()
