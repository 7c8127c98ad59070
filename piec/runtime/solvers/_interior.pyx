"""A Nesterov-Todd predictor-corrector method for min c'x, A x = b, x in a product of PSD cones.

In each block R'Z R = R^-1 X R^-T = diag(lam), and B holds the scaled rows R'A_i R.
Directions are found in these scaled coordinates, where B B' is the Schur complement.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from piec.runtime._dense cimport (
    WORK, axpy, cholesky, cholesky_solve, dot, gemm, gemv, least_eigenvalue, norm, pack, syrk,
    unpack,
)

cimport cython

cdef enum:
    ITERATIONS = 100
    REFINEMENTS = 4
    # Rows are scaled in batches of about this many numbers, which stay in the cache.
    BATCH = 65536
    # The QR factor takes in this many columns of B at a time, with reflectors in panels.
    SLAB = 256
    PANEL = 32

# Past this many operations a QR factor costs more than its accuracy is worth.
cdef double QR_BUDGET = 1e11
# Past this many an iteration is long enough to take the GIL and listen for Ctrl-C.
cdef double SLOW = 1e9


cdef struct Block:
    int n, size, start  # its order, its packed length, and its place in x
    int m  # how many rows touch it
    const int* rows
    double* a  # m by size
    double* b
    double* r
    double* lam


cdef inline int batch(int n) noexcept nogil:
    return max(32, BATCH // (n * n) // 8 * 8)


@cython.final
cdef class Interior:
    """Improves x, y and z in place. `reserve(count)` lends the workspace."""

    cdef readonly int iterations
    cdef object form, memory
    cdef Block* blocks
    cdef int count, m, size, order
    cdef bint orthogonal
    cdef const double[::1] b, c
    cdef double[::1] x, y, z
    cdef double *schur
    cdef double *scratch
    cdef double *one
    cdef double *two
    cdef double *work
    cdef double *rp
    cdef double *dy
    cdef double *step
    cdef double *local
    cdef double *rd
    cdef double *scaled_rd
    cdef double *h
    cdef double *dx
    cdef double *dz
    cdef double *free

    def __init__(self, form, x, y, z, reserve):
        cdef const int[::1] rows
        cdef const double[:, ::1] a
        cdef double[::1] memory
        cdef Block* k
        self.form, self.b, self.c, self.x, self.y, self.z = form, form.b, form.c, x, y, z
        self.count, self.m, self.order = len(form.blocks), len(y), sum(form.blocks)
        self.blocks = <Block*> PyMem_Malloc(self.count * sizeof(Block))
        if not self.blocks:
            raise MemoryError
        m, largest, own = int(self.m), max(form.blocks), 0
        scratch = max((SLAB + 2 * PANEL) * m, largest * (2 * largest + WORK))
        for i, (n, patch) in enumerate(zip(form.blocks, form.patches, strict=True)):
            rows, a = patch
            k = self.blocks + <int> i
            k.n, k.size, k.start, k.m = n, n * (n + 1) // 2, self.size, rows.shape[0]
            if (a.shape[0], a.shape[1]) != (k.size, k.m):
                raise ValueError(f"patch {i} does not fit its block")
            k.rows, k.a = &rows[0], <double*> &a[0, 0]
            self.size += k.size
            own += int(k.m) * k.size + n * n + n
            scratch = max(scratch, (n * n + n) * min(batch(n), k.m), int(k.m) ** 2 * (k.m < m))
        if not (len(x) == len(z) == len(form.c) == self.size and len(form.b) == m):
            raise ValueError("the start does not fit the problem")
        shared = m * m + scratch + largest * (4 * largest + WORK) + 4 * m + 5 * self.size
        memory = self.memory = reserve(own + shared)
        self.free = &memory[0]
        self.schur, self.scratch = self.take(m * m), self.take(scratch)
        self.one, self.two = self.take(largest**2), self.take(largest**2)
        self.work = self.take(largest * (2 * largest + WORK))
        self.rp, self.dy, self.step = self.take(m), self.take(m), self.take(m)
        self.local, self.h = self.take(m), self.take(self.size)
        self.rd, self.scaled_rd = self.take(self.size), self.take(self.size)
        self.dx, self.dz = self.take(self.size), self.take(self.size)
        for i in range(self.count):
            k = self.blocks + <int> i
            k.b, k.r, k.lam = self.take(int(k.m) * k.size), self.take(k.n * k.n), self.take(k.n)

    def __dealloc__(self):
        PyMem_Free(self.blocks)

    cdef double* take(self, size_t count) noexcept:
        self.free += count
        return self.free - count

    def run(self, double level, double absolute, double relative):
        """Step until the primal value is below `level` or the dual above, and return true.

        Returns false once the gap is within the tolerances or no more progress can be made.
        """
        cdef double primal, dual, gap
        cdef bint settled = False
        with nogil:
            while not settled and self.iterations < ITERATIONS and self.advance():
                self.iterations += 1
                if 1.0 * self.m * self.m * self.size > SLOW:
                    with gil:
                        PyErr_CheckSignals()
                primal = dot(self.size, &self.c[0], &self.x[0])
                dual = dot(self.m, &self.b[0], &self.y[0])
                gap = dot(self.size, &self.x[0], &self.z[0])
                if not gap > absolute + relative * fabs(primal):
                    break
                settled = primal < level or dual > level
        return settled

    cdef bint advance(self) noexcept nogil:
        """One iteration; false if it leaves the point as it was."""
        cdef double alpha, beta, shrink, mu
        cdef int i
        memcpy(self.rp, &self.b[0], sizeof(double) * self.m)
        self.apply(False, -1, &self.x[0], self.rp)
        for i in range(self.size):
            self.rd[i] = self.c[i] - self.z[i]
        self.adjoint(False, -1, &self.y[0], self.rd)
        for i in range(self.count):
            if not self.scale(self.blocks + i):
                return False
            self.scale_rows(self.blocks + i)
        self.congruence(c'T', self.rd, self.scaled_rd)
        mu = dot(self.size, &self.x[0], &self.z[0]) / self.order
        while True:
            if not self.factor():
                return False
            self.aim(0, False)
            self.direction(0)
            alpha, beta = self.reach(self.dx, 1), self.reach(self.dz, 1)
            shrink = self.gap_after(alpha, beta) / (mu * self.order)
            self.aim(mu * min(1, shrink) ** max(1, 3 * min(alpha, beta) ** 2), True)
            if self.direction(REFINEMENTS) or not self.turn_orthogonal():
                break
        shrink = 0.9 + 0.09 * min(alpha, beta)
        alpha = shrink * self.reach(self.dx, 1 / shrink)
        beta = shrink * self.reach(self.dz, 1 / shrink)
        if not (isfinite(norm(self.size, self.dx) + alpha + beta) and alpha + beta > 1e-4):
            return False
        self.congruence(c'N', self.dx, self.h)
        self.adjoint(False, -1, self.dy, self.rd)
        axpy(self.size, alpha, self.h, &self.x[0])
        axpy(self.size, beta, self.rd, &self.z[0])
        axpy(self.m, beta, self.dy, &self.y[0])
        return True

    cdef void apply(self, bint scaled, double alpha, const double* x, double* y) noexcept nogil:
        """y += alpha A x, or alpha B x."""
        cdef Block* k
        cdef int i, j
        for j in range(self.count):
            k = self.blocks + j
            gemv(c'N', k.m, k.size, alpha, k.b if scaled else k.a, x + k.start, 0, self.local)
            for i in range(k.m):
                y[k.rows[i]] += self.local[i]

    cdef void adjoint(self, bint scaled, double alpha, const double* y, double* x) noexcept nogil:
        """x += alpha A'y, or alpha B'y."""
        cdef Block* k
        cdef int i, j
        for j in range(self.count):
            k = self.blocks + j
            for i in range(k.m):
                self.local[i] = y[k.rows[i]]
            gemv(c'T', k.m, k.size, alpha, k.b if scaled else k.a, self.local, 1, x + k.start)

    cdef bint scale(self, Block* k) noexcept nogil:
        """With X = U'U and U Z U' = V diag(lam)^2 V', set R = U'V diag(lam)^(-1/2)."""
        cdef int i, j, info, n = k.n, length = n * (2 * n + WORK)
        cdef double one = 1, factor
        unpack(n, &self.x[k.start], self.one)
        unpack(n, &self.z[k.start], k.r)
        if not cholesky(n, self.one):
            return False
        blas.dtrmm(b"L", b"U", b"N", b"N", &n, &n, &one, self.one, &n, k.r, &n)
        blas.dtrmm(b"R", b"U", b"T", b"N", &n, &n, &one, self.one, &n, k.r, &n)
        lapack.dsyevd(
            b"V", b"U", &n, k.r, &n, k.lam, self.work, &length, <int*> self.scratch, &length, &info
        )
        if info or not k.lam[0] > 0:
            return False
        blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, self.one, &n, k.r, &n)
        for j in range(n):
            k.lam[j] = sqrt(k.lam[j])
            factor = 1 / sqrt(k.lam[j])
            for i in range(n):
                k.r[j * n + i] *= factor
        return True

    cdef void scale_rows(self, Block* k) noexcept nogil:
        """B_i = R'A_i R. The row index runs fastest, so each product serves a batch of rows."""
        cdef int i, j, p, rows, first = 0, n = k.n
        cdef double* half
        cdef double* out
        while first < k.m:
            rows = min(batch(n), k.m - first)
            half = self.scratch + rows * n
            for j in range(n):
                # Column j of sqrt 2 A_i, which is the packed block but for its diagonal.
                for i in range(n):
                    p = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                    memcpy(
                        self.scratch + i * rows, k.a + <size_t> p * k.m + first,
                        sizeof(double) * rows,
                    )
                for i in range(rows):
                    self.scratch[j * rows + i] *= sqrt(2.0)
                gemm(
                    c'N', c'N', rows, n, n, 1, self.scratch, rows, k.r, n,
                    0, half + j * rows, n * rows,
                )
            for j in range(n):
                out = k.b + <size_t> (j * (j + 1) // 2) * k.m + first
                gemm(
                    c'N', c'N', rows, j + 1, n, 1, half + <size_t> j * n * rows, rows, k.r, n,
                    0, out, k.m,
                )
                for i in range(rows):
                    out[<size_t> j * k.m + i] *= sqrt(0.5)
            first += rows

    cdef void congruence(self, char trans, const double* source, double* target) noexcept nogil:
        """R'S R if transposed, else R S R'."""
        cdef char other = c'N' if trans == c'T' else c'T'
        cdef Block* k
        cdef int j, n
        for j in range(self.count):
            k = self.blocks + j
            n = k.n
            unpack(n, source + k.start, self.one)
            gemm(trans, c'N', n, n, n, 1, k.r, n, self.one, n, 0, self.two, n)
            gemm(c'N', other, n, n, n, 1, self.two, n, k.r, n, 0, self.one, n)
            pack(n, self.one, target + k.start)

    cdef bint turn_orthogonal(self) noexcept nogil:
        """Factor by QR from now on, which does not square the condition number of B."""
        if self.orthogonal or 2.0 * self.m * self.m * self.size > QR_BUDGET:
            return False
        self.orthogonal = True
        return True

    cdef bint factor(self) noexcept nogil:
        """An upper triangle U with U'U = B B'."""
        cdef double shift = 0
        while not self.orthogonal:
            if self.factor_normal(shift):
                return True
            if not self.turn_orthogonal():
                shift = 100 * shift + 1e-14
                if shift > 1e-6:
                    return False
        self.factor_orthogonal()
        return True

    cdef bint factor_normal(self, double shift) noexcept nogil:
        cdef Block* k
        cdef double* column
        cdef int i, j, p
        memset(self.schur, 0, sizeof(double) * self.m * self.m)
        for p in range(self.count):
            k = self.blocks + p
            if k.m == self.m:
                syrk(c'N', k.m, k.size, k.b, k.m, 1, self.schur)
                continue
            syrk(c'N', k.m, k.size, k.b, k.m, 0, self.scratch)
            for j in range(k.m):
                column = self.schur + <size_t> k.rows[j] * self.m
                for i in range(j + 1):
                    column[k.rows[i]] += self.scratch[<size_t> j * k.m + i]
        for i in range(self.m):
            self.schur[<size_t> i * self.m + i] *= 1 + shift
        return cholesky(self.m, self.schur)

    cdef void factor_orthogonal(self) noexcept nogil:
        cdef int i, j, p, info, filled = 0, zero = 0, slab = SLAB, panel = min(PANEL, self.m)
        cdef double* reflectors = self.scratch + SLAB * self.m
        cdef Block* k
        memset(self.schur, 0, sizeof(double) * self.m * self.m)
        for p in range(self.count):
            k = self.blocks + p
            for j in range(k.size):
                if filled == 0:
                    memset(self.scratch, 0, sizeof(double) * SLAB * self.m)
                for i in range(k.m):
                    self.scratch[k.rows[i] * SLAB + filled] = k.b[<size_t> j * k.m + i]
                filled += 1
                if filled == SLAB or k.start + j + 1 == self.size:
                    lapack.dtpqrt(
                        &filled, &self.m, &zero, &panel, self.schur, &self.m, self.scratch, &slab,
                        reflectors, &panel, reflectors + PANEL * self.m, &info,
                    )
                    filled = 0

    cdef void aim(self, double mu, bint corrected) noexcept nogil:
        """h with lam o h = mu I - lam^2 - dx o dz, where P o Q = (P Q + Q P) / 2."""
        cdef Block* k
        cdef double* h = self.h
        cdef int i, j, p, n
        for p in range(self.count):
            k = self.blocks + p
            n = k.n
            if corrected:
                unpack(n, self.dx + k.start, self.one)
                unpack(n, self.dz + k.start, self.two)
                gemm(c'N', c'N', n, n, n, -2, self.one, n, self.two, n, 0, self.work, n)
                pack(n, self.work, h)
            else:
                memset(h, 0, sizeof(double) * k.size)
            for i in range(n):
                for j in range(i + 1):
                    h[j] /= k.lam[i] + k.lam[j]
                h[i] += mu / k.lam[i] - k.lam[i]
                h += i + 1

    cdef bint direction(self, int refinements) noexcept nogil:
        """Solve dx + dz = h, B dx = rp, B'dy + dz = rd; true if B dx = rp holds well enough.

        An error far below the gap does no harm, since later steps remove it.
        """
        cdef double error = INFINITY, tolerance = 1e-14 * norm(self.size, &self.x[0])
        cdef int i
        tolerance += 1e-5 * dot(self.size, &self.x[0], &self.z[0]) / norm(self.size, &self.z[0])
        for i in range(self.size):
            self.dx[i] = self.h[i] - self.scaled_rd[i]
        memset(self.dy, 0, sizeof(double) * self.m)
        for i in range(refinements + 1):
            memcpy(self.step, self.rp, sizeof(double) * self.m)
            self.apply(True, -1, self.dx, self.step)
            error = norm(self.m, self.step)
            if i and error <= tolerance:
                break
            cholesky_solve(self.m, self.schur, self.step)
            axpy(self.m, 1, self.step, self.dy)
            self.adjoint(True, 1, self.step, self.dx)
        for i in range(self.size):
            self.dz[i] = self.h[i] - self.dx[i]
        return error <= 100 * tolerance

    cdef double reach(self, const double* d, double limit) noexcept nogil:
        """The largest step up to `limit` that keeps diag(lam) + step d semidefinite."""
        cdef Block* k
        cdef double least
        cdef int i, j, p, n
        for p in range(self.count):
            k = self.blocks + p
            n = k.n
            unpack(n, d + k.start, self.one)
            for i in range(n):
                self.work[i] = 1 / sqrt(k.lam[i])
            for j in range(n):
                for i in range(j + 1):
                    self.one[j * n + i] *= self.work[i] * self.work[j]
                    self.two[j * n + i] = limit * self.one[j * n + i] + (i == j)
            if not cholesky(n, self.two):
                least = least_eigenvalue(n, self.one, self.work)
                if not least * limit >= -1:
                    limit = -1 / least
        return limit

    cdef double gap_after(self, double alpha, double beta) noexcept nogil:
        cdef double lam, gap = alpha * beta * dot(self.size, self.dx, self.dz)
        cdef int i, p, at = -1
        for p in range(self.count):
            for i in range(self.blocks[p].n):
                at += i + 1
                lam = self.blocks[p].lam[i]
                gap += lam * (lam + alpha * self.dx[at] + beta * self.dz[at])
        return max(gap, 0)
