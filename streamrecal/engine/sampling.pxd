cimport cython
cimport libc.math as math
from streamrecal.core cimport native

cdef double _LEAST_SIZE, _KEYS, _ALL
cdef Py_ssize_t _MOST_STEPS

cdef double size_of(double hint) noexcept
cdef double priority_of(double key, double hint) noexcept

@cython.final
cdef class Thresholds:
    cdef readonly object steps
    cdef double* pairs
    cdef readonly Py_ssize_t size
    cdef readonly double usual, now
    cdef adopt(self, steps)
    cdef double at(self, double serial) noexcept
    cdef double stands_for(self, double serial, double hint) noexcept
    cdef double usual_chance(self, double serial) noexcept
    cdef double highest_key(self) noexcept
