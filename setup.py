"""Compile every module of streamrecal/core that has a .pxd file beside it."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import setup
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
}
SOURCES = [
    str(path.with_suffix(".py"))
    for path in sorted(Path("streamrecal/core").glob("*.pxd"))
    if path.stem != "native"  # its .pxd is inlined, and its .py serves the uncompiled path
]


class AllOrNothing(build_ext):
    """With no working C compiler, the same files run uncompiled. A mixture could not run."""

    def build_extensions(self) -> None:
        try:
            super().build_extensions()
        except (BaseError, CCompilerError) as error:
            self.warn(f"streamrecal will run uncompiled, and far slower: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []


# Cython misses some changes to a .pxd that another .pxd imports, hence force.
extensions = cythonize(SOURCES, compiler_directives=DIRECTIVES, build_dir="build", force=True)
if sys.platform != "win32":
    for extension in extensions:
        # A fused multiply-add would round differently from the uncompiled path.
        extension.extra_compile_args = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
        # Unlinked, exp and log bind to slower wrappers that glibc keeps for old programs.
        extension.libraries = ["m"]

setup(
    ext_modules=extensions,
    cmdclass={"build_ext": AllOrNothing},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
