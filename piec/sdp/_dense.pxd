# BLAS and LAPACK by value, on column-major matrices.
#
# A packed block is the lower triangle by rows with sqrt 2 off the diagonal, so that the dot
# product of two packed blocks is the trace of their product.

from libc.math cimport NAN, sqrt
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

cdef enum:
    # LAPACK's workspaces hold this many numbers for each row of the largest block.
    WORK = 64


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return blas.ddot(&n, <double*> x, &one, <double*> y, &one)


cdef inline double norm(int n, const double* x) noexcept nogil:
    return sqrt(dot(n, x, x))


cdef inline void axpy(int n, double alpha, const double* x, double* y) noexcept nogil:
    cdef int i
    for i in range(n):
        y[i] += alpha * x[i]


cdef inline void gemv(
    char trans, int m, int n, double alpha, const double* a, const double* x, double beta, double* y
) noexcept nogil:
    """y = alpha op(A) x + beta y for an m by n matrix A, which may be empty."""
    cdef int i, one = 1
    if m and n:
        blas.dgemv(&trans, &m, &n, &alpha, <double*> a, &m, <double*> x, &one, &beta, y, &one)
    elif beta == 0:
        for i in range(m if trans == c'N' else n):
            y[i] = 0


cdef inline void gemm(
    char ta, char tb, int m, int n, int k, double alpha,
    const double* a, int lda, const double* b, int ldb, double beta, double* c, int ldc,
) noexcept nogil:
    if m and n and k:
        blas.dgemm(
            &ta, &tb, &m, &n, &k, &alpha, <double*> a, &lda, <double*> b, &ldb, &beta, c, &ldc
        )


cdef inline void syrk(
    char trans, int n, int k, const double* a, int lda, double beta, double* c
) noexcept nogil:
    """The upper triangle of C = op(A) op(A)' + beta C, of order n."""
    cdef double one = 1
    if n and k:
        blas.dsyrk(b"U", &trans, &n, &k, &one, <double*> a, &lda, &beta, c, &n)


cdef inline bint cholesky(int n, double* a) noexcept nogil:
    """Overwrite the upper triangle of A by U with U'U = A; false if A is not positive definite."""
    cdef int info = 0
    if n:
        lapack.dpotrf(b"U", &n, a, &n, &info)
    return info == 0


cdef inline void cholesky_solve(int n, const double* u, double* x) noexcept nogil:
    cdef int one = 1
    if n:
        blas.dtrsv(b"U", b"T", b"N", &n, <double*> u, &n, x, &one)
        blas.dtrsv(b"U", b"N", b"N", &n, <double*> u, &n, x, &one)


cdef inline void unpack(int n, const double* packed, double* full) noexcept nogil:
    cdef int i, j
    for i in range(n):
        for j in range(i):
            full[i * n + j] = full[j * n + i] = packed[j] * sqrt(0.5)
        full[i * n + i] = packed[i]
        packed += i + 1


cdef inline void pack(int n, const double* full, double* packed) noexcept nogil:
    """Pack the symmetric part of a matrix."""
    cdef int i, j
    for i in range(n):
        for j in range(i):
            packed[j] = (full[i * n + j] + full[j * n + i]) * sqrt(0.5)
        packed[i] = full[i * n + i]
        packed += i + 1


cdef inline double least_eigenvalue(int n, double* a, double* work) noexcept nogil:
    """Destroys A. `work` holds WORK * n numbers."""
    cdef int info, length = (WORK - 1) * n
    if n == 1:
        return a[0]
    lapack.dsyev(b"N", b"U", &n, a, &n, work, work + n, &length, &info)
    return work[0] if info == 0 else NAN
