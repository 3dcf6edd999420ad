cimport cython
cimport libc.math as math
from streamrecal.core cimport native

cdef Py_ssize_t _LEVEL, _SPREAD, _REPEATS, _FEATURES, _SUM, _SQUARES, _REPEATED, _POSITION, _TIME, _BLOCK
cdef Py_ssize_t _MEAN, _VARIANCE, _LOW, _HIGH, _RANGE, _WINDOW
cdef Py_ssize_t _FILLED, _BLOCKS, _LAST, _CENTRE, _REACH, _WAITS, _RINGING, _DOUBTS, _FOUND, _CONSTANT, _USUAL, _BEFORE, _RING, WIDTH
cdef double _BLOCK_SIZE, _LEAST_LEVEL, _LEAST_SPREAD, _LEAST_REPEATS, _STRAYS, _YOUNG, _MEMORY, _RANGE_MEMORY
cdef double _NEW_NORMAL, _OUTLIER, _LEAST_REACH, _FLAT, _SURE

@cython.final
cdef class HintShiftTest:
    cdef readonly object memory
    cdef double* state
    cdef readonly double since_position, since_time
    cpdef bint is_ringing(self) noexcept
    cdef bint starts_block(self) noexcept
    cdef double time(self) noexcept
    @cython.locals(k=Py_ssize_t)
    cpdef Py_ssize_t update(self, double hint, double position, double time) noexcept
    cdef double* block(self, Py_ssize_t age) noexcept
    @cython.locals(age=Py_ssize_t)
    cdef double feature(self, Py_ssize_t kind, Py_ssize_t start, Py_ssize_t stop) noexcept
    cdef Py_ssize_t review(self) noexcept
    @cython.locals(is_brief=bint)
    cdef void ring(self) noexcept
    @cython.locals(kind=Py_ssize_t)
    cdef void learn(self) noexcept
    @cython.locals(kind=Py_ssize_t, found=Py_ssize_t)
    cdef Py_ssize_t outside(self, Py_ssize_t at, double margins) noexcept
    cdef Py_ssize_t describe(self, Py_ssize_t found) noexcept
    @cython.locals(start=Py_ssize_t, newer=Py_ssize_t, sharpness=double)
    cdef void find_start(self, Py_ssize_t kind) noexcept
    @cython.locals(kind=Py_ssize_t)
    cdef void move_usual(self) noexcept
    @cython.locals(k=Py_ssize_t)
    cdef void copy(self, Py_ssize_t source, Py_ssize_t target) noexcept
