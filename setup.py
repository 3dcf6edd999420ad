"""Compile every module of streamrecal/core that has a .pxd file beside it."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import setup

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
SOURCES = sorted(str(path.with_suffix(".py")) for path in Path("streamrecal/core").glob("*.pxd"))

extensions = cythonize(SOURCES, compiler_directives=DIRECTIVES, build_dir="build/cython")
for extension in extensions:
    # With no C compiler the same files run uncompiled.
    extension.optional = True
    if sys.platform != "win32":
        # A fused multiply-add would round differently from the uncompiled path.
        extension.extra_compile_args = ["-O2", "-g0", "-ffp-contract=off"]

setup(ext_modules=extensions)
