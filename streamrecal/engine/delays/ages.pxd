cimport cython
cimport libc.math as math
from streamrecal.core cimport native

cdef double TICK, _BINS_PER_E, _WIDEST, _TAIL
cdef Py_ssize_t BINS, BANDS, CURVES, LABELS, HALVES, WEIGHTS, WIDTH

cpdef double place_of(double age) noexcept
cpdef double age_at(double place) noexcept

@cython.final
cdef class Ages:
    cdef readonly object memory
    cdef readonly Py_ssize_t first, size
    cdef double* bins
    cdef adopt(self, memory)
    cdef double* bin_for(self, Py_ssize_t place) except NULL
    cdef count(self, double age, Py_ssize_t outcome)
    cdef weigh(self, double earliest, double age, Py_ssize_t curve, double weight)
    cdef withdraw(self, double age, Py_ssize_t outcome, Py_ssize_t curve, double weight)
    cdef double labels(self, Py_ssize_t outcome) noexcept
    cdef double fewest(self, Py_ssize_t pair) noexcept
    cdef double quantile(self, Py_ssize_t outcome, double share, double oldest) noexcept
    cdef double slowest(self) noexcept
    cdef double difference(self, Py_ssize_t pair) noexcept
    cdef void fade(self, double factor) noexcept
