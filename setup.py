"""Compile every module under streamrecal/ that has a .pxd file beside it.

Compiled modules are kept in build/compiled, under a digest of all that went into them, so a build
redoes only what changed. With STREAMRECAL_NO_COMPILE set, nothing is compiled: the Makefile uses
that to install while it compiles.
"""

import gc
import hashlib
import os
import re
import runpy
import shutil
import sys
import sysconfig
from pathlib import Path

import Cython
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

DIRECTIVES = {
    "language_level": 3,
    # The .pxd files give the C types. The annotations in the .py files are for mypy.
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
    # Functions that Python can introspect are most of the C in a small module.
    "binding": False,
}
# A fused multiply-add would round differently from the uncompiled path.
FLAGS = ["-g0", "-pipe", "-ffp-contract=off", "-fno-math-errno"]
# Their loops gain from vector code. Elsewhere -O3 would only make the build longer.
ALGORITHMS = ("paper", "default")
LAYOUTS = sorted(Path("streamrecal").glob("*/layouts/[!_]*.py"))
DECLARED = Path("build/declared")
KEPT = Path("build/compiled")
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
# A .pxd that says so is inlined where it is used, and its .py serves the uncompiled path.
SOURCES = [
    path.with_suffix(".py")
    for path in sorted(Path("streamrecal").rglob("*.pxd"))
    if not path.read_text("utf-8").startswith("# Header only")
]
SOURCES.sort(key=lambda path: -path.stat().st_size)  # so that the workers finish together


def declare_layouts() -> None:
    """Write a .pxd for each layout, which makes its names constants of the compiler."""
    shutil.rmtree(DECLARED, ignore_errors=True)
    sys.path.insert(0, str(Path.cwd()))  # the layouts import each other
    for path in LAYOUTS:
        (DECLARED / path.parent).mkdir(parents=True, exist_ok=True)
        for package in path.parents[:-1]:
            (DECLARED / package / "__init__.py").touch()
        names = runpy.run_path(str(path)).items()
        lines = [f"    {name} = {value}\n" for name, value in names if name.isupper()]
        (DECLARED / path.with_suffix(".pxd")).write_text("".join(["cdef enum:\n", *lines]))


def headers(pxd: Path, found: set[Path]) -> set[Path]:
    """A .pxd file, and all of ours that it cimports, however indirectly."""
    if pxd.exists() and pxd not in found:
        found.add(pxd)
        pattern = r"^(?:from (\S+) )?cimport (\([^)]*|.*)"
        for package, names in re.findall(pattern, pxd.read_text("utf-8"), re.M):
            for name in ["__init__", *re.findall(r"[\w.]+", names)]:
                module = f"{package}.{name}".removesuffix(".__init__").strip(".")
                path = Path(module.replace(".", "/") + ".pxd")
                headers(DECLARED / path if path.parent.name == "layouts" else path, found)
    return found


def kept_file(source: Path) -> Path:
    inputs = [Path(__file__), source, *sorted(headers(source.with_suffix(".pxd"), set()))]
    tools = [Cython.__version__, *map(os.environ.get, ("CC", "CFLAGS"))]
    digest = hashlib.sha256(repr([tools, *(path.read_bytes() for path in inputs)]).encode())
    return KEPT / f"{name_of(source)}-{digest.hexdigest()[:16]}{SUFFIX}"


def name_of(source: Path) -> str:
    return ".".join(source.with_suffix("").parts)


def extension_of(source: Path) -> Extension:
    if sys.platform == "win32":
        return Extension(name_of(source), [source.as_posix()])
    flags = [*FLAGS, "-O3" if source.parent.name in ALGORITHMS else "-O2"]
    # Without libm linked, exp and log bind to slower wrappers that glibc keeps for old programs.
    return Extension(name_of(source), [str(source)], extra_compile_args=flags, libraries=["m"])


class AllOrNothing(build_ext):
    """With no working C compiler, the same files run uncompiled. A mixture could not run."""

    def run(self) -> None:
        if self.inplace or self.editable_mode:  # a compiled module would hide its .py file
            for path in Path("streamrecal").rglob(f"*{SUFFIX}"):
                path.unlink()
        super().run()

    def build_extensions(self) -> None:
        declare_layouts()
        self.kept = {name_of(source): kept_file(source) for source in SOURCES}
        KEPT.mkdir(parents=True, exist_ok=True)
        for path in set(KEPT.glob(f"*{SUFFIX}")) - set(self.kept.values()):
            path.unlink()
        self.translate([each for each in self.extensions if not self.kept[each.name].exists()])
        try:
            super().build_extensions()
        except (BaseError, CCompilerError) as error:
            self.warn(f"streamrecal will run uncompiled, and far slower: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []

    def translate(self, extensions: list[Extension]) -> None:
        from Cython.Build import cythonize

        gc.disable()  # Cython's trees are large and live long, so collecting only takes time
        options = {"build_dir": "build", "force": True, "quiet": True}
        options["include_path"] = [".", str(DECLARED)]
        workers = os.cpu_count() if sys.platform == "linux" and len(extensions) > 1 else 0
        translated = cythonize(
            extensions, compiler_directives=DIRECTIVES, nthreads=workers, **options
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in extensions:
            extension.sources = sources[extension.name]

    def build_extension(self, extension: Extension) -> None:
        kept, target = self.kept[extension.name], Path(self.get_ext_fullpath(extension.name))
        target.unlink(missing_ok=True)
        if kept.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(kept, target)
        else:
            super().build_extension(extension)
            shutil.copy(target, kept.with_suffix(".part")).replace(kept)


# From Python 3.14 on, Cython's worker processes import this file again.
if __name__ == "__main__":
    connectors = find_packages(include=["connectors", "connectors.*"])
    is_compiled = not os.environ.get("STREAMRECAL_NO_COMPILE")
    setup(
        packages=[
            *find_packages(include=["streamrecal", "streamrecal.*"]),
            *(f"streamrecal.{name}" for name in connectors),
        ],
        ext_modules=[*map(extension_of, SOURCES)] if is_compiled else [],
        cmdclass={"build_ext": AllOrNothing},
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
