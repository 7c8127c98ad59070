# One semidefinite block: its Nesterov-Todd scaling, and its part of the rows A and of B.
#
# R'Z R = R^-1 X R^-T = diag(lam), and B holds the scaled rows R'A_i R. A sparse block never forms
# B: its part of the Schur complement B B' is <A_i, W A_j W> with W = R R'.

from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from piec.sdp._dense cimport WORK, axpy, cholesky, gemm, gemv, pack, syrk, unpack
from piec.sdp.solvers._schur cimport Schur, add

cdef enum:
    # Rows are scaled in batches of about this many numbers, which stay in the cache.
    BATCH = 65536
    # A product with a scattered entry takes as long as this many operations in BLAS.
    SCATTERED = 40


# A_i = H + H', where H is lower triangular and has these entries, row by row.
cdef struct Entry:
    int high, low
    double value


cdef struct Block:
    int n, size, start  # its order, its packed length, and its place in x
    int m  # how many rows touch it
    const int* rows
    double* a  # m by size
    double* b
    double* r
    double* lam
    bint sparse
    int* first  # where the entries of each row begin, and the last end
    Entry* entries


# Scratch: two matrices of the largest block's order, LAPACK's workspace, and a large one.
cdef struct Room:
    double* one
    double* two
    double* work
    double* large


cdef inline int batch(int n) noexcept nogil:
    return max(32, BATCH // (n * n) // 8 * 8)


cdef inline size_t count_entries(Block* k) noexcept nogil:
    """Fill `first`, and decide whether the block is cheaper as a sparse one."""
    cdef size_t total = 0
    cdef double dense = (3.0 * k.n * k.n * k.n + 1.0 * k.m * k.size) * k.m, sparse = 0
    cdef const double* a = k.a
    cdef int i, p, count
    memset(k.first, 0, sizeof(int) * (k.m + 1))
    for p in range(k.size):
        for i in range(k.m):
            k.first[i + 1] += a[i] != 0
        a += k.m
    for i in range(k.m):
        # One place ahead, which `list_entries` makes up for.
        count, k.first[i + 1] = k.first[i + 1], <int> total
        total += count
        sparse += 3.0 * k.n * k.n * min(count, k.n)
        sparse += SCATTERED * (total + 10.0 * i + count * k.n / 4)
    k.sparse = sparse < dense
    return total if k.sparse else 0


cdef inline void list_entries(Block* k) noexcept nogil:
    cdef const double* a = k.a
    cdef int i, high, low
    cdef double half
    for high in range(k.n):
        for low in range(high + 1):
            half = 0.5 if low == high else sqrt(0.5)
            for i in range(k.m):
                if a[i] != 0:
                    k.entries[k.first[i + 1]] = Entry(high, low, half * a[i])
                    k.first[i + 1] += 1
            a += k.m


cdef inline bint scale(Block* k, const double* x, const double* z, Room room) noexcept nogil:
    """With X = U'U and U Z U' = V diag(lam)^2 V', set R = U'V diag(lam)^(-1/2)."""
    cdef int i, j, info, n = k.n, length = n * (2 * n + WORK)
    cdef double one = 1, factor
    unpack(n, x, room.one)
    unpack(n, z, k.r)
    if not cholesky(n, room.one):
        return False
    blas.dtrmm(b"L", b"U", b"N", b"N", &n, &n, &one, room.one, &n, k.r, &n)
    blas.dtrmm(b"R", b"U", b"T", b"N", &n, &n, &one, room.one, &n, k.r, &n)
    lapack.dsyevd(
        b"V", b"U", &n, k.r, &n, k.lam, room.work, &length, <int*> room.large, &length, &info
    )
    if info or not k.lam[0] > 0:
        return False
    blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, room.one, &n, k.r, &n)
    for j in range(n):
        k.lam[j] = sqrt(k.lam[j])
        factor = 1 / sqrt(k.lam[j])
        for i in range(n):
            k.r[j * n + i] *= factor
    return True


cdef inline void scale_rows(Block* k, Room room) noexcept nogil:
    """B_i = R'A_i R. The row index runs fastest, so each product serves a batch of rows."""
    cdef int i, j, p, rows, first = 0, n = k.n
    cdef double* half
    cdef double* out
    while first < k.m:
        rows = min(batch(n), k.m - first)
        half = room.large + rows * n
        for j in range(n):
            # Column j of sqrt 2 A_i, which is the packed block but for its diagonal.
            for i in range(n):
                p = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                memcpy(room.large + i * rows, k.a + <size_t> p * k.m + first, sizeof(double) * rows)
            for i in range(rows):
                room.large[j * rows + i] *= sqrt(2.0)
            gemm(c'N', c'N', rows, n, n, 1, room.large, rows, k.r, n, 0, half + j * rows, n * rows)
        for j in range(n):
            out = k.b + <size_t> (j * (j + 1) // 2) * k.m + first
            gemm(
                c'N', c'N', rows, j + 1, n, 1, half + <size_t> j * n * rows, rows, k.r, n,
                0, out, k.m,
            )
            for i in range(rows):
                out[<size_t> j * k.m + i] *= sqrt(0.5)
        first += rows


cdef inline void transform(Block* k, char trans, Room room) noexcept nogil:
    """Replace the matrix S in `room.one` by R'S R if transposed, else by R S R'."""
    cdef int n = k.n
    gemm(trans, c'N', n, n, n, 1, k.r, n, room.one, n, 0, room.two, n)
    gemm(c'N', c'N' if trans == c'T' else c'T', n, n, n, 1, room.two, n, k.r, n, 0, room.one, n)


cdef inline void apply(
    Block* k, bint scaled, double alpha, const double* x, double* y, Room room
) noexcept nogil:
    """y += alpha A x, or alpha B x."""
    cdef int i, e
    cdef double total
    if not k.sparse:
        gemv(c'N', k.m, k.size, alpha, k.b if scaled else k.a, x, 0, room.large)
        for i in range(k.m):
            y[k.rows[i]] += room.large[i]
        return
    unpack(k.n, x, room.one)
    if scaled:
        transform(k, c'N', room)
    for i in range(k.m):
        total = 0
        for e in range(k.first[i], k.first[i + 1]):
            total += k.entries[e].value * room.one[k.entries[e].high * k.n + k.entries[e].low]
        y[k.rows[i]] += 2 * alpha * total


cdef inline void adjoint(
    Block* k, bint scaled, double alpha, const double* y, double* x, Room room
) noexcept nogil:
    """x += alpha A'y, or alpha B'y."""
    cdef int i, e
    cdef double weight
    if not k.sparse:
        for i in range(k.m):
            room.large[i] = y[k.rows[i]]
        gemv(c'T', k.m, k.size, alpha, k.b if scaled else k.a, room.large, 1, x)
        return
    memset(room.one, 0, sizeof(double) * k.n * k.n)
    for i in range(k.m):
        weight = y[k.rows[i]]
        for e in range(k.first[i], k.first[i + 1]):
            room.one[k.entries[e].high * k.n + k.entries[e].low] += weight * k.entries[e].value
    if scaled:
        transform(k, c'T', room)
    pack(k.n, room.one, room.two)
    axpy(k.size, 2 * alpha, room.two, x)


cdef inline void add_schur(Block* k, Schur* schur, Room room) noexcept nogil:
    """Add B B' to the Schur complement."""
    cdef int i, j
    if k.sparse:
        add_sparse_schur(k, schur, room)
    elif k.m == schur.m == schur.width:
        syrk(c'N', k.m, k.size, k.b, k.m, 1, schur.column[0])
    else:
        syrk(c'N', k.m, k.size, k.b, k.m, 0, room.large)
        for j in range(k.m):
            for i in range(j + 1):
                add(schur, k.rows[i], k.rows[j], room.large[<size_t> j * k.m + i])


cdef inline void add_sparse_schur(Block* k, Schur* schur, Room room) noexcept nogil:
    """U = W H_j W is a product of two thin matrices, with a column for each row of H_j in use."""
    cdef int i, j, e, used, n = k.n
    cdef double* w = room.work
    cdef double* u = room.work + n * n
    cdef double total
    cdef Entry at
    gemm(c'N', c'T', n, n, n, 1, k.r, n, k.r, n, 0, w, n)
    for j in range(k.m):
        used = 0
        for e in range(k.first[j], k.first[j + 1]):
            at = k.entries[e]
            if not used or at.high != k.entries[e - 1].high:
                memcpy(room.one + used * n, w + at.high * n, sizeof(double) * n)
                memset(room.two + used * n, 0, sizeof(double) * n)
                used += 1
            axpy(n, at.value, w + at.low * n, room.two + (used - 1) * n)
        if not used:
            continue
        gemm(c'N', c'T', n, n, used, 2, room.one, n, room.two, n, 0, u, n)
        for i in range(j + 1):
            total = 0
            for e in range(k.first[i], k.first[i + 1]):
                at = k.entries[e]
                total += at.value * (u[at.high * n + at.low] + u[at.low * n + at.high])
            add(schur, k.rows[i], k.rows[j], total)
