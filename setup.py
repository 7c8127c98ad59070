"""Finds the packages and builds the extensions; everything else is in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

MODULES = ("piec.sdp._rows", "piec.sdp.solvers._interior")

setup(
    packages=[*find_packages(include=["piec", "piec.*"]), "piec.templates"],
    ext_modules=cythonize(
        [Extension(name, [name.replace(".", "/") + ".pyx"]) for name in MODULES],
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
