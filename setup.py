"""Compile every module of streamrecal/core that has a .pxd file beside it."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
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
# A fused multiply-add would round differently from the uncompiled path. Without libm linked, exp
# and log bind to slower wrappers that glibc keeps for old programs.
UNIX_OPTIONS = {
    "extra_compile_args": ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"],
    "libraries": ["m"],
}
EXTENSIONS = [
    Extension(
        f"streamrecal.core.{path.stem}",
        [path.with_suffix(".py").as_posix()],
        **({} if sys.platform == "win32" else UNIX_OPTIONS),
    )
    for path in sorted(Path("streamrecal/core").glob("*.pxd"))
    if path.stem != "native"  # its .pxd is inlined, and its .py serves the uncompiled path
]


class AllOrNothing(build_ext):
    """With no working C compiler, the same files run uncompiled. A mixture could not run."""

    def build_extensions(self) -> None:
        # An installer runs this file three times, and this method once.
        # Cython misses some changes to a .pxd that another .pxd imports, hence force.
        translated = cythonize(
            self.extensions, compiler_directives=DIRECTIVES, build_dir="build", force=True
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        try:
            super().build_extensions()
        except (BaseError, CCompilerError) as error:
            self.warn(f"streamrecal will run uncompiled, and far slower: {error}")
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []


setup(
    ext_modules=EXTENSIONS,
    cmdclass={"build_ext": AllOrNothing},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
