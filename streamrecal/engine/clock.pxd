cimport cython
from streamrecal.core cimport native

cdef Py_ssize_t ELAPSED, LONGEST, SOURCES, TIME, TOP, DOUBTS, LEAST, BEHIND, SOURCE_WIDTH, WIDTH
cdef double NEVER, _WITNESSES, _WINDOWS, _STEPS, _FEW_AT_STAKE, _LONGEST_KEPT, _RETURNS, _HOUR, _YEAR

@cython.final
cdef class Clock:
    cdef double timeout
    cdef public double slowest, fastest
    cdef readonly bint two_sources
    cdef bint confirmed, went_back
    cdef readonly object memory
    cdef double* state
    cdef public int[2] idle
    cdef Py_ssize_t refuted
    cdef double* of(self, Py_ssize_t source) noexcept
    cdef double time(self, Py_ssize_t source) noexcept
    cdef double front(self) noexcept
    cdef double elapsed(self) noexcept
    cdef bint labels_lag(self) noexcept
    cdef bint is_far_ahead(self, double time, Py_ssize_t at_stake) noexcept
    cdef double believed(self, Py_ssize_t source, double time, Py_ssize_t at_stake) noexcept
    cdef void witness(self, Py_ssize_t source, double time, double believed) noexcept
    cdef void move(self, Py_ssize_t source, double time) noexcept
    cdef double watermark(self, Py_ssize_t source, double time) noexcept
