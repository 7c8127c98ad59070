"""What the template of a re-solve needs to know about one rung."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from piec.codegen.formulas import quotient
from piec.kernels.resolve import Resolver
from piec.packaging.cache import digest
from piec.sdp.packing import spans

__all__ = ["describe"]

#: A term A_k with more entries than this stays data: unrolled, it is slow to build and to read.
MOST_UNROLLED = 40


def describe(number: int, resolver: Resolver) -> dict[str, Any]:
    tables, (starts, columns, entries, touched) = resolver.tables, resolver.arrays
    tabled, unrolled = [], []
    for k in range(1, tables.coefficients):
        ends = starts[k * tables.rows : (k + 1) * tables.rows + 1].tolist()
        if ends[-1] - ends[0] > MOST_UNROLLED:
            tabled.append(k)
            continue
        for row, (first, last) in enumerate(pairwise(ends)):
            if products := [f"a[{e}] * x[{columns[e]}]" for e in range(first, last)]:
                unrolled.append((row, k, " + ".join(products)))
    blocks = resolver.blocks
    return {
        "number": number,
        "key": digest(*resolver.signature),
        "rows": tables.rows,
        "columns": tables.columns,
        "entries": len(entries),
        "touched": len(touched),
        "functions": [quotient(*pair) for pair in resolver.functions.quotients],
        "tabled": tabled,
        "unrolled": unrolled,
        "blocks": [(n, span.start) for n, span in zip(blocks, spans(blocks), strict=True)],
        "order": sum(blocks),
        "largest": max(blocks),
        "rounding": f"{resolver.rounding:.17g}",
        "objective": tables.objective,
    }
