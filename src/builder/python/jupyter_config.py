"""Has Jupyter start the image's own Python kernels as if the pod had no mount. It ships in the archive.

A mount sets PYSPARK_PYTHON for the whole container, so Spark would give those kernels the environment's Python as their
workers. The server's own variables stay as they are, because its terminals and the environment's kernel need them.
"""

# ruff: noqa: ANN401 (jupyter_client, whose types these are, is installed only in the image)

import os
import re
import shutil
import sys
from contextlib import suppress
from typing import Any

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# The settings that make Spark label and annotate its pods for a mount.
HAND_OVER = re.compile(r"(^| )-Dspark\.kubernetes\.\w+\.(label|annotation)\.sparkenv\.dev/\S*")


def is_in_environment(path: str) -> bool:
    return path.startswith(f"{ROOT}/")


def runs_environment(program: str) -> bool:
    # The server may itself run in the environment, and a PEX has its interpreter outside the archive.
    if program == sys.executable and "_sparkenv" in sys.modules:
        return True
    return is_in_environment(shutil.which(program) or program)


def without_mount(variables: "dict[str, str]") -> "dict[str, str]":
    kept = dict(variables)
    if is_in_environment(kept.get("PYSPARK_PYTHON", "")):
        del kept["PYSPARK_PYTHON"]
    if "SPARK_SUBMIT_OPTS" in kept:
        kept["SPARK_SUBMIT_OPTS"] = HAND_OVER.sub("", kept["SPARK_SUBMIT_OPTS"])
    for name in kept.keys() & {"PATH", "SPARK_DIST_CLASSPATH"}:
        kept[name] = ":".join(entry for entry in kept[name].split(":") if not is_in_environment(entry))
    return kept


def wrap_pre_launch(provisioner: Any) -> None:
    """Jupyter's settings for this each name one class, so using one would replace a class that the image has chosen."""
    original = provisioner.pre_launch

    async def pre_launch(self: Any, **options: Any) -> Any:
        command = options.get("cmd")
        if command and self.kernel_spec.language.lower() == "python" and not runs_environment(command[0]):
            options["env"] = without_mount(options.get("env", os.environ))
        # This adds the variables in the kernel's kernel.json, so those still win.
        return await original(self, **options)

    provisioner.pre_launch = pre_launch


# Every Jupyter command reads this file, and jupyter_client has provisioners only from version 7.
with suppress(ImportError):
    from jupyter_client.provisioning import KernelProvisionerBase  # type: ignore[import-not-found, unused-ignore]

    wrap_pre_launch(KernelProvisionerBase)
