# The Schur complement M = M0 + p p' and its factors, where M0 is zero above an envelope.
#
# The upper triangle of M0 is stored in panels of columns, each from its top row down, and the
# factor U'U = M0 takes its place. A dense matrix is one panel. The term p p' would fill the
# envelope, so it is kept as M = U'(I + q q')U with q = U^-T p.

from libc.string cimport memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from piec.sdp._dense cimport gemm


cdef struct Schur:
    int m, width  # its order, and the columns in a panel
    const int* tops
    double** column  # column[j][i] is entry (i, j), for i from the panel's top to j
    size_t length  # of all the panels
    double* q  # NULL if there is no p


cdef inline void lay_out(Schur* s, double* memory) noexcept nogil:
    cdef int j, top
    s.length = 0
    for j in range(s.m):
        top = s.tops[j // s.width]
        s.column[j] = memory + s.length - top
        s.length += min((j // s.width + 1) * s.width, s.m) - top


cdef inline void clear(Schur* s) noexcept nogil:
    memset(s.column[0], 0, sizeof(double) * s.length)


cdef inline void add(Schur* s, int i, int j, double value) noexcept nogil:
    s.column[max(i, j)][min(i, j)] += value


cdef inline bint factorise(Schur* s) noexcept nogil:
    """Block Cholesky, panel by panel. `q` holds p on entry. False if M0 is not positive."""
    cdef int start = 0, top, wide, tall, low, high, above, other, shared, deep, info
    cdef double one = 1, minus = -1
    cdef double* panel
    while start < s.m:
        top, wide = s.tops[start // s.width], min(s.width, s.m - start)
        panel, tall, low = s.column[start], start + wide - top, top
        while low < start:
            # Rows low to high lie beside one earlier panel, which begins at the row `above`.
            high, above = (low // s.width + 1) * s.width, s.tops[low // s.width]
            other, shared, deep = high - above, max(top, above), high - low
            gemm(
                c'T', c'N', deep, wide, low - shared, -1, s.column[low] + shared, other,
                panel + shared, tall, 1, panel + low, tall,
            )
            blas.dtrsm(
                b"L", b"U", b"T", b"N", &deep, &wide, &one, s.column[low] + low, &other,
                panel + low, &tall,
            )
            low = high
        deep = start - top
        blas.dsyrk(b"U", b"T", &wide, &deep, &minus, panel + top, &tall, &one, panel + start, &tall)
        lapack.dpotrf(b"U", &wide, panel + start, &tall, &info)
        if info:
            return False
        start += wide
    if s.q:
        substitute(s, c'T', s.q)
    return True


cdef inline void solve(Schur* s, double* x) noexcept nogil:
    """x becomes M^-1 x."""
    substitute(s, c'T', x)
    if s.q:
        solve_rank_one(s.m, s.q, x)
    substitute(s, c'N', x)


cdef inline void substitute(Schur* s, char trans, double* x) noexcept nogil:
    """x becomes U^-T x if transposed, else U^-1 x."""
    cdef int n, start, top, wide, tall, one = 1, count = (s.m + s.width - 1) // s.width
    cdef double* panel
    for n in range(count):
        start = (n if trans == c'T' else count - 1 - n) * s.width
        top, wide = s.tops[start // s.width], min(s.width, s.m - start)
        panel, tall = s.column[start], start + wide - top
        if trans == c'T':
            gemm(
                trans, c'N', wide, 1, start - top, -1, panel + top, tall,
                x + top, s.m, 1, x + start, s.m,
            )
        blas.dtrsv(b"U", &trans, b"N", &wide, panel + start, &tall, x + start, &one)
        if trans == c'N':
            gemm(
                trans, c'N', start - top, 1, wide, -1, panel + top, tall,
                x + start, s.m, 1, x + top, s.m,
            )


cdef inline void solve_rank_one(int m, double* q, double* x) noexcept nogil:
    """x becomes (I + q q')^-1 x, by L D L'; the Sherman-Morrison formula cancels when q is long.

    With t_j = 1 + q_0^2 + ... + q_j^2, D_j = t_j / t_(j-1) and L_ij = q_i q_j / t_j.
    `q` is followed by room for t.
    """
    cdef double* t = q + m
    cdef double total = 0, before = 1
    cdef int j
    for j in range(m):
        t[j] = before + q[j] * q[j]
        x[j] -= q[j] * total
        total += q[j] * x[j] / t[j]
        x[j] *= before / t[j]
        before = t[j]
    total = 0
    for j in reversed(range(m)):
        x[j] -= q[j] * total / t[j]
        total += q[j] * x[j]
