"""Run as `python _build.py NAME FLAG...`: turns NAME.pyx into an extension in this folder.

It has a process of its own because Cython and setuptools keep global state and print.
"""

from __future__ import annotations

import logging
import shutil
import sys
from importlib import import_module

#: The exit status where there is no C compiler.
NO_COMPILER = 4


def main(name: str, *flags: str) -> int:
    from setuptools import Distribution, Extension
    from setuptools.command.build_ext import build_ext
    from setuptools.errors import PlatformError

    class Build(build_ext):  # type: ignore[misc]
        def build_extensions(self) -> None:
            if self.compiler.compiler_type != "msvc":
                if not shutil.which(command := self.compiler.compiler_so[0]):
                    raise PlatformError(f"there is no command {command}")
                self.extensions[0].extra_compile_args = list(flags)
            if import_module("Cython.Compiler.Main").compile(f"{name}.pyx").num_errors:
                sys.exit("Cython refused the source")
            super().build_extensions()

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    command = Build(Distribution({"ext_modules": [Extension(name, [f"{name}.c"])]}))
    command.build_lib = command.build_temp = "."
    command.ensure_finalized()
    try:
        command.run()
    except PlatformError as error:
        print(error)
        return NO_COMPILER
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
