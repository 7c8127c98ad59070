"""Finds the packages and builds the extensions; everything else is in pyproject.toml."""

import os
import runpy
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# The residual bounds assume IEEE arithmetic. piec cannot be imported before it is built.
FLAGS = runpy.run_path("piec/packaging/flags.py")
os.environ.update(FLAGS["without_fast_math"](os.environ))

setup(
    packages=[*find_packages(include=["piec", "piec.*"]), "piec.templates"],
    ext_modules=cythonize(
        [
            Extension(
                ".".join(source.with_suffix("").parts),
                [source.as_posix()],
                extra_compile_args=[] if os.name == "nt" else ["-fno-fast-math"],
            )
            for source in sorted(Path("piec").rglob("*.pyx"))
        ],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
)
