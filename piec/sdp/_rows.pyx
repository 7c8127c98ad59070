"""The conditioned rows [S P; 0 L] at one parameter value: projection and the check.

S acts on the fixed columns and has orthonormal rows; P and L act on the varying columns.
E holds an orthonormal basis of the rows of L. docs/solver.md derives the bound in `distance`.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from piec.sdp._dense cimport (
    WORK, cholesky, cholesky_solve, gemm, gemv, least_eigenvalue, norm, syrk, unpack,
)

import numpy as np

cimport cython


@cython.final
cdef class Rows:
    """One thread's workspace. Fill `assembled`, call `load`, then any other method."""

    cdef readonly object assembled
    cdef const int[::1] blocks, shapes, fixed, varying
    cdef const double[::1] orthonormal, fixed_noise
    cdef const double[:, ::1] varying_noise
    cdef int[::1] pivots
    cdef double[::1] data, basis, reduced, gram, square, work, scale, r, u, v, w
    cdef int upper, lower, width, rank, columns, free, order
    cdef double defect, gain, on_fixed, on_varying, contraction

    def __init__(self, conditioned):
        self.blocks = np.array(conditioned.blocks, dtype=np.intc)
        self.shapes = conditioned.shapes.ravel()
        self.fixed, self.varying = conditioned.fixed, conditioned.varying
        self.orthonormal, self.defect = conditioned.orthonormal, conditioned.defect
        self.fixed_noise, self.varying_noise = conditioned.fixed_noise, conditioned.varying_noise
        self.upper, self.lower = conditioned.upper, conditioned.lower
        self.width, self.free = len(self.varying), conditioned.free
        self.columns, self.order = len(self.fixed) + self.width, sum(conditioned.blocks)
        largest = max(conditioned.blocks, default=1)
        longest = max(self.columns, self.upper + self.lower) + 1
        self.data = self.assembled = np.zeros(conditioned.table.shape[1])
        self.basis = np.zeros(1 + int(self.lower) * self.width)
        self.reduced = np.zeros(1 + int(self.upper) * self.width)
        self.gram = np.zeros(1 + int(min(self.upper, self.width)) ** 2)
        self.square = np.zeros(max(largest**2, (self.upper + self.lower) * int(self.lower)))
        self.work = np.zeros(WORK * max(largest, self.lower + 1))
        self.pivots = np.zeros(self.lower + 1, dtype=np.intc)
        self.scale, self.r, self.u, self.v, self.w = np.zeros((5, longest))

    def load(self, int rank):
        """Factor the assembled rows, L having this exact rank; false if rounding hides it."""
        cdef bint clear
        with nogil:
            self.rank = rank
            clear = self.orthonormalise() and self.factor() and self.weigh_noise()
        return clear

    def varying_rows(self):
        """[P; E], a fresh array."""
        upper = self.assembled[: int(self.upper) * self.width]
        lower = np.asarray(self.basis)[: int(self.rank) * self.width]
        return np.concatenate([upper, lower]).reshape(self.upper + self.rank, self.width)

    def primal(self, double[::1] x):
        """Project x on the null space and scale it to mean eigenvalue 1, in place.

        Returns its least eigenvalue and a bound on its distance to the exact null space.
        """
        cdef double least = -INFINITY, distance = INFINITY
        self.require(x)
        with nogil:
            self.remove_rows(&x[0])
            if self.normalise(&x[0]):
                self.remove_rows(&x[0])
                least = self.least(&x[0])
                distance = self.distance(&x[0])
        return least, distance

    def dual(self, double[::1] z):
        """Move z into the row space and scale it to mean eigenvalue 1, in place.

        Returns the upper bound on the margin that it gives. The fixed columns move least, since
        the multipliers of S serve at every parameter value.
        """
        cdef double least = -INFINITY
        self.require(z)
        with nogil:
            self.keep_rows(&z[0])
            if self.normalise(&z[0]):
                if norm(self.free, &z[0] + self.columns - self.free) < 1e-11:
                    least = self.least(&z[0])
        if not isfinite(least):
            return INFINITY
        return -least / (1 - least) if least < 1 else -INFINITY

    def project(self, double[::1] x):
        """Project x on the null space, in place."""
        self.require(x)
        with nogil:
            self.remove_rows(&x[0])
            self.remove_rows(&x[0])

    cdef require(self, double[::1] x):
        if x.shape[0] != self.columns:
            raise ValueError(f"expected {self.columns} numbers, got {x.shape[0]}")

    cdef double noise(self, int row) noexcept nogil:
        """A bound on the error in the varying part of a row."""
        cdef const double* c = &self.data[0] + <size_t> (self.upper + self.lower) * self.width
        cdef double total = 0
        cdef int k
        for k in range(self.varying_noise.shape[0]):
            total += fabs(c[k]) * self.varying_noise[k, row]
        return total

    cdef bint orthonormalise(self) noexcept nogil:
        """E and R^-1 from L' = E'R by pivoted QR, the rows of L scaled to equal noise."""
        cdef int i, j, info, n = self.width, rank = self.rank, length = self.work.shape[0]
        cdef const double* rows = &self.data[0] + <size_t> self.upper * n
        cdef double* q = &self.basis[0]
        cdef double* inverse = &self.square[0]
        cdef double size
        for i in range(self.lower):
            size = self.fixed_noise[self.upper + i] + self.noise(self.upper + i)
            self.scale[i] = DBL_EPSILON / size if size > 0 else 0
            self.pivots[i] = 0
            for j in range(n):
                q[<size_t> i * n + j] = self.scale[i] * rows[<size_t> i * n + j]
        if rank == 0:
            return True
        if not 0 < rank <= min(n, self.lower):
            return False
        lapack.dgeqp3(
            &n, &self.lower, q, &n, &self.pivots[0], &self.u[0], &self.work[0], &length, &info
        )
        memset(inverse, 0, sizeof(double) * rank * rank)
        for i in range(rank):
            memcpy(inverse + i * rank, q + <size_t> i * n, sizeof(double) * (i + 1))
        lapack.dtrtri(b"U", b"N", &rank, inverse, &rank, &info)
        if info:
            return False
        lapack.dorgqr(&n, &rank, &rank, q, &n, &self.u[0], &self.work[0], &length, &info)
        return True

    cdef bint factor(self) noexcept nogil:
        """Q = P - P E'E, and the Cholesky factor of the smaller of I + Q'Q and I + Q Q'."""
        cdef int i, m = self.upper, n = self.width, rank = self.rank, side = min(m, n)
        cdef double* q = &self.reduced[0]
        cdef double* inverse = &self.square[0]
        cdef double* coupling = inverse + rank * rank
        cdef double one = 1
        memcpy(q, &self.data[0], sizeof(double) * m * n)
        gemm(c'T', c'N', rank, m, n, 1, &self.basis[0], n, q, n, 0, coupling, rank)
        gemm(c'N', c'N', n, m, rank, -1, &self.basis[0], n, coupling, rank, 1, q, n)
        self.gain = 1
        if rank:
            # A residual in L moves x along E, and P then needs mending by as much as R^-1 E P'.
            blas.dtrmm(b"L", b"U", b"N", b"N", &rank, &m, &one, inverse, &rank, coupling, &rank)
            self.gain = norm(rank * (rank + m), inverse)
        syrk(c'N' if n <= m else c'T', side, max(m, n), q, n, 0, &self.gram[0])
        for i in range(side):
            self.gram[i * side + i] += 1
        return cholesky(side, &self.gram[0])

    cdef bint weigh_noise(self) noexcept nogil:
        """How far the errors in the rows can move the null space, per unit of x."""
        cdef int i, m = self.upper
        for i in range(m):
            self.u[i], self.v[i] = self.fixed_noise[i], self.noise(i)
        self.on_fixed, self.on_varying = norm(m, &self.u[0]), norm(m, &self.v[0])
        if self.rank:
            for i in range(self.lower):
                self.u[i] = self.scale[i] * self.fixed_noise[m + i]
                self.v[i] = self.scale[i] * self.noise(m + i)
            self.on_fixed += self.gain * norm(self.lower, &self.u[0])
            self.on_varying += self.gain * norm(self.lower, &self.v[0])
        self.contraction = self.defect + self.on_fixed + self.on_varying
        return self.contraction < 0.01

    cdef double multiply(self, const double* x) noexcept nogil:
        """r = S x and v = the varying part of x. Returns the norm of the fixed part."""
        cdef const double* s = &self.orthonormal[0]
        cdef int i, k, m, n, row = 0, column = 0
        for i in range(self.fixed.shape[0]):
            self.w[i] = x[self.fixed[i]]
        for i in range(self.width):
            self.v[i] = x[self.varying[i]]
        for k in range(0, self.shapes.shape[0], 2):
            m, n = self.shapes[k], self.shapes[k + 1]
            gemv(c'T', n, m, 1, s, &self.w[column], 0, &self.r[row])
            s, row, column = s + <size_t> m * n, row + m, column + n
        return norm(self.fixed.shape[0], &self.w[0])

    cdef void store(self, double alpha, double beta, double* x) noexcept nogil:
        """The fixed part of x becomes alpha S'r + beta w, and the varying part v."""
        cdef const double* s = &self.orthonormal[0]
        cdef int i, k, m, n, row = 0, column = 0
        for k in range(0, self.shapes.shape[0], 2):
            m, n = self.shapes[k], self.shapes[k + 1]
            gemv(c'N', n, m, alpha, s, &self.r[row], beta, &self.w[column])
            s, row, column = s + <size_t> m * n, row + m, column + n
        for i in range(self.fixed.shape[0]):
            x[self.fixed[i]] = self.w[i]
        for i in range(self.width):
            x[self.varying[i]] = self.v[i]

    cdef void remove_rows(self, double* x) noexcept nogil:
        """The orthogonal projection; Woodbury's identity inverts I + Q Q' when Q is tall."""
        cdef int i, m = self.upper, n = self.width
        cdef double* q = &self.reduced[0]
        cdef double* r = &self.r[0]
        cdef double* u = &self.u[0]
        cdef double* v = &self.v[0]
        self.multiply(x)
        gemv(c'T', n, self.rank, 1, &self.basis[0], v, 0, u)
        gemv(c'N', n, self.rank, -1, &self.basis[0], u, 1, v)
        gemv(c'T', n, m, 1, &self.data[0], v, 1, r)
        if n <= m:
            gemv(c'N', n, m, 1, q, r, 0, u)
            cholesky_solve(n, &self.gram[0], u)
            gemv(c'T', n, m, -1, q, u, 1, r)
            for i in range(n):
                v[i] -= u[i]
        else:
            cholesky_solve(m, &self.gram[0], r)
            gemv(c'N', n, m, -1, q, r, 1, v)
        self.store(-1, 1, x)

    cdef void keep_rows(self, double* z) noexcept nogil:
        """With y = S z, replace z by S'y on the fixed columns and Q'y + E'E z on the others."""
        cdef int n = self.width
        self.multiply(z)
        gemv(c'T', n, self.rank, 1, &self.basis[0], &self.v[0], 0, &self.u[0])
        gemv(c'N', n, self.rank, 1, &self.basis[0], &self.u[0], 0, &self.v[0])
        gemv(c'N', n, self.upper, 1, &self.reduced[0], &self.r[0], 1, &self.v[0])
        self.store(1, 0, z)

    cdef double distance(self, const double* x) noexcept nogil:
        """A bound on the distance to the exact null space, from the residual of every row."""
        cdef int i, m = self.upper, n = self.width
        cdef double total = self.on_fixed * self.multiply(x)
        total += self.on_varying * norm(n, &self.v[0])
        gemv(c'T', n, m, 1, &self.data[0], &self.v[0], 1, &self.r[0])
        gemv(c'T', n, self.lower, 1, &self.data[0] + <size_t> m * n, &self.v[0], 0, &self.u[0])
        for i in range(self.lower):
            self.u[i] *= self.scale[i]
        total += norm(m, &self.r[0]) + self.gain * norm(self.lower, &self.u[0])
        # The second term allows for the rounding in `least`.
        return total / (1 - self.contraction) + DBL_EPSILON * self.order * norm(self.columns, x)

    cdef bint normalise(self, double* x) noexcept nogil:
        cdef double trace = 0
        cdef int i, k, at = -1
        for k in range(self.blocks.shape[0]):
            for i in range(self.blocks[k]):
                at += i + 1
                trace += x[at]
        if not trace > 0:
            return False
        for i in range(self.columns):
            x[i] *= self.order / trace
        return isfinite(norm(self.columns, x))

    cdef double least(self, const double* x) noexcept nogil:
        """The least eigenvalue of all blocks. A Cholesky factor rules most blocks out cheaply."""
        cdef double value, least = INFINITY
        cdef double* a = &self.square[0]
        cdef int i, k, n
        for k in range(self.blocks.shape[0]):
            n = self.blocks[k]
            unpack(n, x, a)
            for i in range(n):
                a[i * n + i] -= least
            if k == 0 or not cholesky(n, a):
                unpack(n, x, a)
                value = least_eigenvalue(n, a, &self.work[0])
                if not isfinite(value):
                    return -INFINITY
                least = min(least, value)
            x += n * (n + 1) // 2
        return least
