"""`piec init`."""

from __future__ import annotations

import os
import shlex
from argparse import Namespace

from piec.cli import words
from piec.cli.console import Progress, Report
from piec.errors import InputError
from piec.files import write_whole

_STARTER = '''\
"""A rod that heats itself, held at zero at one end and cooled at the other."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)

# Make a parameter of each number that you may want to set, search or sweep.
r = model.parameter("r", default=2)
k = model.parameter("k", default=1)

# A state with no space variable follows an ODE. Its value a time tau ago is X.subs(t, t - tau).
u = model.state("u", x)
w = model.disturbance("w")

model.equation(u.diff(t), u.diff(x, 2) + r * u + w)

# Differentiate first, and then substitute the end.
model.boundary(u.subs(x, 0), 0)
model.boundary(u.diff(x).subs(x, 1), -k * u.subs(x, 1))

# Only the gains, --analysis hinf and h2, need disturbances and outputs.
model.output("z", sympy.Integral(u, (x, 0, 1)))
'''


def run(options: Namespace, progress: Progress) -> Report:
    words.check_output(options.file, [])
    if os.path.lexists(options.file):
        raise InputError(f"{options.file} exists already; choose another name, or remove it")
    write_whole(options.file, _STARTER)
    name = shlex.quote(options.file)
    lines = [
        f"Wrote {options.file}. Edit it, or try it as it is:",
        f"  piec solve {name}",
        f"  piec search {name} r 0 10",
    ]
    return Report({"path": os.path.abspath(options.file)}, lines)
