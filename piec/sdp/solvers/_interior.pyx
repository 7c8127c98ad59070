"""A Nesterov-Todd predictor-corrector method for min c'x, A x = b, x in a product of PSD cones.

The dual is max b'y with z = c - A'y in the cones. `advance` is one iteration. Its directions are in
the scaled coordinates of `_blocks.pxd`, where x = z = diag(lam) and B B' is the Schur complement.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_lapack as lapack

from piec.sdp._dense cimport (
    WORK, axpy, cholesky, dot, gemm, least_eigenvalue, norm, pack, unpack,
)
from piec.sdp.solvers._blocks cimport (
    Block, Entry, Room, add_schur, adjoint, apply, batch, count_entries, list_entries, scale,
    scale_rows, transform,
)
from piec.sdp.solvers._schur cimport Schur, clear, factorise, lay_out, solve

import numpy as np

from piec import clock

cimport cython

cdef enum:
    ITERATIONS = 100
    REFINEMENTS = 4
    # A corrector reuses the factor. Three take a quarter fewer iterations than one.
    CORRECTORS = 3
    # The QR factor takes in this many columns of B at a time, with reflectors in panels.
    SLAB = 256
    PANEL = 32

# Past this many operations an iteration is long enough to look at the clock and for Ctrl-C.
cdef double SLOW = 1e9


@cython.final
cdef class Interior:
    """Improves x, y and z in place. `reserve(count)` lends the workspace.

    The rows, and so y, are in the order of the `envelope`, which must be dense if QR may be used.
    """

    cdef readonly int iterations
    cdef object form, memory, placed_rows, tops
    cdef Block* blocks
    cdef int count, m, size, order
    cdef bint may_use_qr, orthogonal
    cdef const double[::1] b, c
    cdef double[::1] x, y, z
    cdef Schur schur
    cdef Room room
    cdef double *rp
    cdef double *dy
    cdef double *step
    cdef double *rd
    cdef double *scaled_rd
    cdef double *h
    cdef double *before
    cdef double *dx
    cdef double *dz
    cdef double *free

    def __init__(self, form, envelope, may_use_qr, x, y, z, reserve):
        cdef const int[::1] rows, tops
        cdef const double[:, ::1] a
        cdef double[::1] memory
        cdef Block* k
        self.form, self.c, self.x, self.y, self.z = form, form.c, x, y, z
        self.b, self.may_use_qr = form.b[np.argsort(envelope.place)], may_use_qr
        self.placed_rows = [envelope.place[patch.rows] for patch in form.patches]
        tops = self.tops = envelope.tops
        self.count, self.m, self.order = len(form.blocks), len(y), sum(form.blocks)
        self.blocks = <Block*> PyMem_Calloc(self.count, sizeof(Block))
        self.schur.column = <double**> PyMem_Calloc(self.m, sizeof(double*))
        if not (self.blocks and self.schur.column):
            raise MemoryError
        self.schur.m, self.schur.width, self.schur.tops = self.m, envelope.width, &tops[0]
        m, largest, for_blocks = int(self.m), max(form.blocks), 0
        scratch = max((SLAB + 2 * PANEL) * m, largest * (2 * largest + WORK))
        for i, (n, patch) in enumerate(zip(form.blocks, form.patches, strict=True)):
            rows, a = self.placed_rows[i], patch.data
            k = self.blocks + <int> i
            k.n, k.size, k.start, k.m = n, n * (n + 1) // 2, self.size, rows.shape[0]
            if (a.shape[0], a.shape[1]) != (k.size, k.m):
                raise ValueError(f"patch {i} does not fit its block")
            k.rows, k.a = &rows[0], <double*> &a[0, 0]
            self.size += k.size
            self.index(k)
            k.sparse &= not (envelope.rank_one and i == self.count - 1)
            for_blocks += self.scaled_length(k) + n * n + n
            scratch = max(scratch, (n * n + n) * min(batch(n), k.m))
            if not k.sparse and not k.m == m == envelope.width:
                scratch = max(scratch, int(k.m) ** 2)
        if not (len(x) == len(z) == len(form.c) == self.size and len(form.b) == m):
            raise ValueError("the start does not fit the problem")
        stored = m * m if envelope.width == m else int(envelope.heights.sum())
        shared = stored + scratch + largest * (4 * largest + WORK) + 5 * m + 6 * self.size
        memory = self.memory = reserve(for_blocks + shared)
        self.free = &memory[0]
        lay_out(&self.schur, self.take(stored))
        self.schur.q = self.take(2 * m) if envelope.rank_one else NULL
        self.room.large = self.take(scratch)
        self.room.one, self.room.two = self.take(largest**2), self.take(largest**2)
        self.room.work = self.take(largest * (2 * largest + WORK))
        self.rp, self.dy, self.step = self.take(m), self.take(m), self.take(m)
        self.h, self.before = self.take(self.size), self.take(self.size)
        self.rd, self.scaled_rd = self.take(self.size), self.take(self.size)
        self.dx, self.dz = self.take(self.size), self.take(self.size)
        for i in range(self.count):
            k = self.blocks + <int> i
            k.b = self.take(self.scaled_length(k))
            k.r, k.lam = self.take(k.n * k.n), self.take(k.n)

    def __dealloc__(self):
        cdef int i
        for i in range(self.count if self.blocks else 0):
            PyMem_Free(self.blocks[i].first)
            PyMem_Free(self.blocks[i].entries)
        PyMem_Free(self.blocks)
        PyMem_Free(self.schur.column)

    cdef index(self, Block* k):
        k.first = <int*> PyMem_Malloc((k.m + 1) * sizeof(int))
        if k.first:
            k.entries = <Entry*> PyMem_Malloc(count_entries(k) * sizeof(Entry))
        if not k.entries:
            raise MemoryError
        if k.sparse:
            list_entries(k)

    cdef size_t scaled_length(self, Block* k) noexcept:
        """A sparse block forms its part of B only for a QR factor."""
        return <size_t> k.m * k.size if self.may_use_qr or not k.sparse else 0

    cdef double* take(self, size_t count) noexcept:
        self.free += count
        return self.free - count

    def run(self, double level, double absolute, double relative):
        """Step until the primal value is below `level` or the dual above, and return true.

        Returns false once the gap is within the tolerances, progress ends, or the time is up.
        """
        cdef double primal, dual, gap
        cdef bint settled = False
        with nogil:
            while not settled and self.iterations < ITERATIONS and self.advance():
                self.iterations += 1
                if 1.0 * self.m * self.m * self.size > SLOW:
                    with gil:
                        PyErr_CheckSignals()
                        if clock.left() <= 0:
                            break
                primal = dot(self.size, &self.c[0], &self.x[0])
                dual = dot(self.m, &self.b[0], &self.y[0])
                gap = dot(self.size, &self.x[0], &self.z[0])
                if not gap > absolute + relative * fabs(primal):
                    break
                settled = primal < level or dual > level
        return settled

    cdef bint advance(self) noexcept nogil:
        """One iteration; false if it leaves the point as it was."""
        cdef double alpha, beta, sigma, fraction
        cdef double gap = dot(self.size, &self.x[0], &self.z[0])
        self.find_residuals()
        if not self.find_scaling():
            return False
        while True:
            if not self.factor():
                return False
            # The predictor aims at a gap of zero. How near it gets sets the centring sigma.
            self.aim(0, False)
            self.direction(0)
            alpha, beta = self.longest_step(self.dx, 1), self.longest_step(self.dz, 1)
            sigma = min(1, self.gap_after(alpha, beta) / gap) ** max(2, 3 * min(alpha, beta) ** 2)
            # The corrector aims at the central path. If it is inaccurate, start again with QR.
            self.correct(sigma * gap / self.order)
            if self.direction(REFINEMENTS) or not self.switch_to_qr():
                break
        fraction = 0.9 + 0.09 * min(alpha, beta)
        alpha = fraction * self.longest_step(self.dx, 1 / fraction)
        beta = fraction * self.longest_step(self.dz, 1 / fraction)
        if not (isfinite(norm(self.size, self.dx) + alpha + beta) and alpha + beta > 1e-4):
            return False
        self.move(alpha, beta)
        return True

    cdef void find_residuals(self) noexcept nogil:
        """rp = b - A x and rd = c - z - A'y."""
        cdef int i
        memcpy(self.rp, &self.b[0], sizeof(double) * self.m)
        self.apply(False, -1, &self.x[0], self.rp)
        for i in range(self.size):
            self.rd[i] = self.c[i] - self.z[i]
        self.adjoint(False, -1, &self.y[0], self.rd)

    cdef bint find_scaling(self) noexcept nogil:
        """R and lam in each block, and with them B and the scaled rd; false off the interior."""
        cdef Block* k
        cdef int i
        for i in range(self.count):
            k = self.blocks + i
            if not scale(k, &self.x[k.start], &self.z[k.start], self.room):
                return False
            if not k.sparse:
                scale_rows(k, self.room)
        self.congruence(c'T', self.rd, self.scaled_rd)
        return True

    cdef void move(self, double alpha, double beta) noexcept nogil:
        """x += alpha R dx R', y += beta dy and z += beta (rd - A'dy)."""
        self.congruence(c'N', self.dx, self.h)
        self.adjoint(False, -1, self.dy, self.rd)
        axpy(self.size, alpha, self.h, &self.x[0])
        axpy(self.size, beta, self.rd, &self.z[0])
        axpy(self.m, beta, self.dy, &self.y[0])

    cdef void apply(self, bint scaled, double alpha, const double* x, double* y) noexcept nogil:
        """y += alpha A x, or alpha B x."""
        cdef int j
        for j in range(self.count):
            apply(self.blocks + j, scaled, alpha, x + self.blocks[j].start, y, self.room)

    cdef void adjoint(self, bint scaled, double alpha, const double* y, double* x) noexcept nogil:
        """x += alpha A'y, or alpha B'y."""
        cdef int j
        for j in range(self.count):
            adjoint(self.blocks + j, scaled, alpha, y, x + self.blocks[j].start, self.room)

    cdef void congruence(self, char trans, const double* source, double* target) noexcept nogil:
        """R'S R if transposed, else R S R'."""
        cdef Block* k
        cdef int j
        for j in range(self.count):
            k = self.blocks + j
            unpack(k.n, source + k.start, self.room.one)
            transform(k, trans, self.room)
            pack(k.n, self.room.one, target + k.start)

    cdef bint switch_to_qr(self) noexcept nogil:
        """Factor by QR from now on, which does not square the condition number of B."""
        cdef int j
        if self.orthogonal or not self.may_use_qr:
            return False
        self.orthogonal = True
        for j in range(self.count):
            if self.blocks[j].sparse:
                self.blocks[j].sparse = False
                scale_rows(self.blocks + j, self.room)
        return True

    cdef bint factor(self) noexcept nogil:
        """An upper triangle U with U'U = B B'."""
        cdef double shift = 0
        while not self.orthogonal:
            if self.factor_normal(shift):
                return True
            if not self.switch_to_qr():
                shift = 100 * shift + 1e-14
                if shift > 1e-6:
                    return False
        self.factor_orthogonal()
        return True

    cdef bint factor_normal(self, double shift) noexcept nogil:
        cdef Block* last = self.blocks + self.count - 1
        cdef int i
        clear(&self.schur)
        for i in range(self.count - (self.schur.q != NULL)):
            add_schur(self.blocks + i, &self.schur, self.room)
        for i in range(self.m):
            self.schur.column[i][i] *= 1 + shift
            if self.schur.q:
                self.schur.q[last.rows[i]] = last.b[i]
        return factorise(&self.schur)

    cdef void factor_orthogonal(self) noexcept nogil:
        cdef int i, j, p, info, filled = 0, zero = 0, slab = SLAB, panel = min(PANEL, self.m)
        cdef double* reflectors = self.room.large + SLAB * self.m
        cdef Block* k
        cdef double* triangle = self.schur.column[0]
        clear(&self.schur)
        for p in range(self.count):
            k = self.blocks + p
            for j in range(k.size):
                if filled == 0:
                    memset(self.room.large, 0, sizeof(double) * SLAB * self.m)
                for i in range(k.m):
                    self.room.large[k.rows[i] * SLAB + filled] = k.b[<size_t> j * k.m + i]
                filled += 1
                if filled == SLAB or k.start + j + 1 == self.size:
                    lapack.dtpqrt(
                        &filled, &self.m, &zero, &panel, triangle, &self.m, self.room.large,
                        &slab, reflectors, &panel, reflectors + PANEL * self.m, &info,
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
                unpack(n, self.dx + k.start, self.room.one)
                unpack(n, self.dz + k.start, self.room.two)
                gemm(
                    c'N', c'N', n, n, n, -2, self.room.one, n, self.room.two, n,
                    0, self.room.work, n,
                )
                pack(n, self.room.work, h)
            else:
                memset(h, 0, sizeof(double) * k.size)
            for i in range(n):
                for j in range(i + 1):
                    h[j] /= k.lam[i] + k.lam[j]
                h[i] += mu / k.lam[i] - k.lam[i]
                h += i + 1

    cdef void correct(self, double mu) noexcept nogil:
        """Aim with the last direction's product, again and again while that converges."""
        cdef double change, last = INFINITY
        cdef int i
        self.aim(mu, False)
        for i in range(CORRECTORS):
            if i:
                self.direction(0)
            memcpy(self.before, self.h, sizeof(double) * self.size)
            self.aim(mu, True)
            axpy(self.size, -1, self.h, self.before)
            change = norm(self.size, self.before)
            if not change < last:
                axpy(self.size, 1, self.before, self.h)
                return
            last = change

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
            solve(&self.schur, self.step)
            axpy(self.m, 1, self.step, self.dy)
            self.adjoint(True, 1, self.step, self.dx)
        for i in range(self.size):
            self.dz[i] = self.h[i] - self.dx[i]
        return error <= 100 * tolerance

    cdef double longest_step(self, const double* d, double limit) noexcept nogil:
        """The largest step up to `limit` that keeps diag(lam) + step d semidefinite."""
        cdef Block* k
        cdef double least
        cdef int i, j, p, n
        for p in range(self.count):
            k = self.blocks + p
            n = k.n
            unpack(n, d + k.start, self.room.one)
            for i in range(n):
                self.room.work[i] = 1 / sqrt(k.lam[i])
            for j in range(n):
                for i in range(j + 1):
                    self.room.one[j * n + i] *= self.room.work[i] * self.room.work[j]
                    self.room.two[j * n + i] = limit * self.room.one[j * n + i] + (i == j)
            if not cholesky(n, self.room.two):
                least = least_eigenvalue(n, self.room.one, self.room.work)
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
