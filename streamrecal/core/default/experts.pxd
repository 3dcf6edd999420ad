cimport cython
from streamrecal.core cimport native
from streamrecal.core.layouts cimport scaling as scaler_layout
from streamrecal.core.layouts cimport experts as layout
from streamrecal.core.default cimport scaling, spline, tails
from streamrecal.core.paper.calibeating cimport BinStage

@cython.final
cdef class Experts:
    cdef BinStage calibeater
    cdef tuple tables
    cdef double* priors
    cdef double* drifts
    cpdef list new_row(self)
    cdef void write_features(self, double hint, double* work, Py_ssize_t features) noexcept nogil
    cdef void predict(self, double* state, Py_ssize_t at, double hint, double* work, Py_ssize_t features, Py_ssize_t out) noexcept nogil
    cdef void update(self, double* state, Py_ssize_t at, double hint, double* work, Py_ssize_t features, Py_ssize_t predictions, double y, double w) noexcept nogil
    cdef Py_ssize_t snapshot(self, double* state, Py_ssize_t at, bint newer) noexcept nogil
    cdef Py_ssize_t recall(self, double* state, Py_ssize_t at, long long count) noexcept nogil
    cdef void remember(self, double* state, Py_ssize_t at, long long count, double period) noexcept nogil
