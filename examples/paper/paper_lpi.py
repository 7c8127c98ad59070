"""The paper's own stability LPI for its reaction-diffusion example, in its cone Omega_d.

    python examples/paper/paper_lpi.py DEGREE

prints the size of the SDP. The cone has no interior here, so piec certifies nothing with it;
`paper_lpi(d).compile().assemble(r=15).to_cvxpy()` hands the SDP to another solver.
"""

import sys
from pathlib import Path

from piec import LPI, pie_of


def paper_lpi(degree, slack_degree=None, epsilon=1e-3, delta=1e-3):
    """P - epsilon I and -(A* P T + T* P A + delta T* T) lie in Omega_d; r is a parameter."""
    pie = pie_of(Path(__file__).with_name("reaction_diffusion.py"))
    T, A = pie.T, pie.A
    lpi = LPI(pie.domain, reduce=False)
    P = lpi.positive(T.target, degree, cone="omega") + epsilon
    decrease = -delta * T.H @ T - A.H @ P @ T - T.H @ P @ A
    lpi.require(decrease >= 0, degree if slack_degree is None else slack_degree, cone="omega")
    return lpi


if __name__ == "__main__":
    (rung,) = paper_lpi(int(sys.argv[1]) if sys.argv[1:] else 0).compile().problem.rungs
    print(f"Gram blocks of orders {rung.tables.blocks}, and {rung.tables.rows} rows")
