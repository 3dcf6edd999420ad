cimport cython
from streamrecal.core cimport native
from streamrecal.core.default cimport scaling, spline
from streamrecal.core.paper.calibeating cimport BinStage

@cython.final
cdef class Panel:
    cdef BinStage calibeater
    cdef tuple tables
    cdef double* priors
    cdef double* drifts
    cdef Py_ssize_t scalers, size, thetas, knots, parameters, covariances, variances, snapshots
    cpdef list new_row(self)
    cdef void describe(self, double hint, double* work, Py_ssize_t features) noexcept nogil
    cdef void consult(self, double* state, Py_ssize_t at, double hint, double* work, Py_ssize_t features, Py_ssize_t out) noexcept nogil
    cdef void teach(self, double* state, Py_ssize_t at, double hint, double* work, Py_ssize_t features, Py_ssize_t said, double y, double w) noexcept nogil
    cdef Py_ssize_t snapshot(self, double* state, Py_ssize_t at, bint newer) noexcept nogil
    cdef Py_ssize_t recall(self, double* state, Py_ssize_t at, long long count) noexcept nogil
    cdef void remember(self, double* state, Py_ssize_t at, long long count, double period) noexcept nogil
