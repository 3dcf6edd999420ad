cimport cython
cimport libc.math as math
from streamrecal.core cimport native

cdef Py_ssize_t PIVOT, INFORMATION, HEAVIEST, _HEAD, PRODUCT, LENGTH, POSITION, TIME, _SUSPICION
cdef Py_ssize_t _SHIFTS, _SUSPICIONS, WIDTH
cdef double _STEEPEST, _PIVOT_MEMORY, _WEIGHT_KEPT

@cython.final
cdef class CalibrationTest:
    cdef readonly object memory
    cdef double* state
    cdef object factor_memory
    cdef double* factors
    cdef double highest, lowest, threshold
    cdef readonly double length, since_position, since_time
    @cython.locals(k=Py_ssize_t, found=Py_ssize_t, is_even=bint)
    cpdef Py_ssize_t update(self, double p, Py_ssize_t outcome, double weight, double position, double time) noexcept
    cdef bint has_begun(self) noexcept
    cdef inline double* suspicion(self, Py_ssize_t k) noexcept
    cdef inline double ratio(self, double p, double factor, Py_ssize_t outcome) noexcept
    cdef double weighted_ratio(self, double p, double factor, Py_ssize_t outcome, double weight) noexcept
    cdef void follow(self, double p, double pivot, Py_ssize_t outcome, double weight) noexcept
