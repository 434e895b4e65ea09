"""Activates the environment as Python starts, because Spark only runs `bin/python`.

It ships in the archive as `_sparkenv.py`, and a .pth file calls `activate`. Every worker runs it, so it imports only
what Python has already loaded. It must print nothing, because a worker's stdout carries Spark's protocol.
"""

import os
import site
import stat
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from zipimport import zipimporter

# The folder of the job's main file. It is relative to the archive if it lies inside, since each pod has its own copy.
JOB_FOLDER = "SPARKENV_JOB_FOLDER"
# Replaces the archive's working folder. It is "." in a process that Python started, which stays where it was put.
WORKING_DIR = "SPARKENV_WORKING_DIR"

# Most libraries follow XDG_CACHE_HOME. The others write beside their code, or elsewhere in the home folder.
CACHE_VARIABLES = {
    "XDG_CACHE_HOME": ".cache",
    "NUMBA_CACHE_DIR": ".cache/numba",
    "MPLCONFIGDIR": ".cache/matplotlib",
    "TRITON_CACHE_DIR": ".cache/triton",
    "CUDA_CACHE_PATH": ".cache/cuda",
}

is_active = False


def activate(root: str, image_folders: "list[str]") -> None:
    """`image_folders` has the image's site-packages folders if `spec.systemSitePackages` is set."""
    global is_active
    # In a virtual environment, Python reads each .pth file twice.
    if is_active:
        return
    is_active = True
    root = os.path.abspath(root)
    add_commands(root)
    if image_folders:
        add_image_packages(image_folders)
    add_project(root)
    working_dir = working_dir_of(root)
    add_scripts(root, working_dir)
    add_jars(root)
    set_data_variables(root)
    sys.meta_path.append(SparkFinder())
    provide_home(root)
    if working_dir:
        start_in(working_dir)


def add_commands(root: str) -> None:
    # The two folders differ only for a PEX, which installs its commands into a virtual environment of its own.
    ours = [os.path.join(root, "bin"), os.path.abspath(os.path.join(sys.prefix, "bin"))]
    others = (os.environ.get("PATH") or os.defpath).split(os.pathsep)
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys(ours + others))


def add_image_packages(folders: "list[str]") -> None:
    user_folders = [] if sys.flags.no_user_site else [site.getusersitepackages()]
    for folder in filter(os.path.isdir, user_folders + folders):
        site.addsitedir(folder)


def add_project(root: str) -> None:
    """`sparkenv submit` does not install the project. Its folders come before any copy that the environment has."""
    position = next((at for at, path in enumerate(sys.path) if path.endswith("site-packages")), len(sys.path))
    sys.path[position:position] = [os.path.join(root, name) for name in lines_in(os.path.join(root, ".import-path"))]


def working_dir_of(root: str) -> "str | None":
    given = os.environ.get(WORKING_DIR, "")
    if os.path.isabs(given):
        return given
    return next((os.path.join(root, name) for name in lines_in(os.path.join(root, ".working-dir"))), None)


def start_in(folder: str) -> None:
    # Python has yet to use a script's path, so a relative one must keep its meaning.
    has_relative_script = sys.argv and os.path.isfile(sys.argv[0]) and not os.path.isabs(sys.argv[0])
    if os.environ.get(WORKING_DIR) != os.curdir and not has_relative_script:
        sparks_folder = SparksFolder(os.getcwd())
        os.chdir(folder)
        os.environ["PWD"] = folder
        sys.path.append(sparks_folder.path)
        sys.path_hooks.append(sparks_folder.find_zip)
        sys.meta_path.insert(0, sparks_folder)
    os.environ[WORKING_DIR] = os.curdir


def add_scripts(root: str, working_dir: "str | None") -> None:
    """Python puts a script's folder on its import path. Spark's workers run no script, so the driver tells them."""
    names = [working_dir or "scripts", "scripts"]
    if sys.argv and os.path.isfile(sys.argv[0]):
        folder = os.path.dirname(os.path.realpath(sys.argv[0]))
        inside = os.path.join(os.path.realpath(root), "")
        os.environ[JOB_FOLDER] = folder[len(inside) :] if folder.startswith(inside) else folder
        sys.meta_path.insert(0, PySparkWatcher())
    elif os.environ.get(JOB_FOLDER):
        names.insert(0, os.environ[JOB_FOLDER])
    for name in names:
        folder = os.path.join(root, name)
        if os.path.isdir(folder) and folder not in sys.path:
            sys.path.append(folder)


def add_jars(root: str) -> None:
    """Some jars hold Python too, and `--packages` puts them on the import path. The build lists those that do."""
    sys.path += [os.path.join(root, "jars", name) for name in lines_in(os.path.join(root, "jars", "python.txt"))]


def set_data_variables(root: str) -> None:
    """A value that is already set is replaced: it may be the image's, or a path on the driver."""
    for line in lines_in(os.path.join(root, "data", ".sparkenv-variables")):
        variable, _, name = line.partition("=")
        os.environ[variable] = os.path.join(root, "data", name)


def lines_in(path: str) -> "list[str]":
    """The lines of a file that most archives lack."""
    try:
        with open(path, "rb") as file:
            return [os.fsdecode(line) for line in file.read().splitlines() if line]
    except OSError:
        return []


class PySparkWatcher:
    """An import hook that finds nothing. It waits for pyspark, which is too slow to import at every start."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name.startswith("pyspark."):
            context = getattr(sys.modules.get("pyspark"), "__dict__", {}).get("SparkContext")
            if isinstance(context, type) and "environment" not in vars(context):
                context.environment = WorkerVariables()  # type: ignore[attr-defined]


class SparksFolder:
    """The folder that Spark started Python in. An executor calls it ".", and has `--files` and `--py-files` there."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.is_patched = False

    def find_zip(self, entry: str) -> "zipimporter":
        from zipimport import zipimporter

        return zipimporter(os.path.join(self.path, entry))

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        """An import hook that finds nothing, and waits for pyspark."""
        # `python -m pyspark.daemon` has put the working folder first, where it could hide an installed package.
        if name == "pyspark" and sys.argv[:1] == ["-m"] and sys.path[0] == os.getcwd():
            sys.path[0] = self.path
        files = getattr(sys.modules.get("pyspark"), "__dict__", {}).get("SparkFiles")
        if files and not self.is_patched:
            self.is_patched = True
            relative = files.getRootDirectory
            files.getRootDirectory = staticmethod(lambda: os.path.normpath(os.path.join(self.path, relative())))


class SparkFinder:
    """Finds pyspark and py4j in SPARK_HOME, for a Python that Spark did not start. It is asked last."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name not in ("pyspark", "py4j") or not os.environ.get("SPARK_HOME"):
            return None
        from importlib.machinery import PathFinder

        folder = os.path.join(os.path.abspath(os.environ["SPARK_HOME"]), "python", "lib")
        names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
        return PathFinder.find_spec(name, [os.path.join(folder, each) for each in names if each.endswith(".zip")])


class WorkerVariables:
    """Adds JOB_FOLDER to `SparkContext.environment`, the variables that PySpark gives to each Python worker."""

    def __set__(self, context: object, variables: "dict[str, str]") -> None:
        vars(context)["environment"] = {JOB_FOLDER: os.environ.get(JOB_FOLDER, ""), **variables}


def provide_home(root: str) -> None:
    """Replaces a home folder that does not exist. One that exists is kept, since it may hold credentials."""
    home = os.path.expanduser("~")
    has_home = os.path.isdir(home)
    needs_caches = not os.access(root, os.W_OK) or (has_home and not os.access(home, os.W_OK))
    temporary = temporary_home() if needs_caches or not has_home else None
    if temporary is None:
        return
    if not has_home:
        os.environ["HOME"] = temporary
    if needs_caches:
        # Hugging Face keeps its token among the caches, so it would be left behind.
        token = os.path.join(home, ".cache", "huggingface", "token")
        if os.path.isfile(token) and not os.environ.keys() & {"HF_HOME", "XDG_CACHE_HOME"}:
            os.environ.setdefault("HF_TOKEN_PATH", token)
        for name, folder in CACHE_VARIABLES.items():
            os.environ.setdefault(name, os.path.join(temporary, folder))


def temporary_home() -> "str | None":
    """A private folder that all of this user's processes share. `tempfile` would take too long to import."""
    # With a read-only root, Spark's scratch volume may be the only place to write.
    spark_folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    name = f"sparkenv-home-{os.getuid()}"
    for parent in filter(None, [os.environ.get("TMPDIR"), "/tmp", spark_folder, os.curdir]):
        # On a shared host, another user may have taken the usual name.
        for path in [os.path.join(parent, name), os.path.join(parent, f"{name}-{os.urandom(8).hex()}")]:
            if make_private_folder(path):
                return os.path.abspath(path)
    return None


def make_private_folder(path: str) -> bool:
    try:
        os.makedirs(path, 0o700, exist_ok=True)
        found = os.lstat(path)
    except OSError:
        return False
    is_private = found.st_uid == os.getuid() and not found.st_mode & 0o077
    return stat.S_ISDIR(found.st_mode) and is_private and os.access(path, os.W_OK)
