cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages

cdef Py_ssize_t MOST, SETTLED, SETTLED_EVENTS, SHIFT_GAIN, SHIFT_SIZE, SHIFT_CHANCE, HEAD
cdef Py_ssize_t START, END, EVENTS, OPEN, MEAN, SCATTER, SQUARES, FADE, OFFSET, SLOPE, CELLS
cdef Py_ssize_t WEIGHT, HINTS, PREDICTED, SHIFTS, KNOWN, POSITIVES, CELL, WIDTH
cdef double _MOST_SHIFT_SIZE, _SPAN, _FEW, _GROWTH, _WINDOWS_KEPT, _RARER_KEPT

cdef double* cell_of(double* cohort, Py_ssize_t band) noexcept
cdef double unknown(double* cell) noexcept
cdef double positives(double* cell, double guess) noexcept
cdef double worth(double* cohort) noexcept

@cython.final
cdef class Cohorts:
    cdef readonly object memory
    cdef double* head
    cdef readonly Py_ssize_t size
    cdef adopt(self, memory)
    cdef double* at(self, Py_ssize_t k) noexcept
    cdef double start_of(self, Py_ssize_t k) noexcept
    @cython.locals(low=Py_ssize_t)
    cdef double* holding(self, double stamp) noexcept
    cdef double* add(self, double stamp, double weight, double events, double prompt) except NULL
    cdef bint fits(self, double* cohort, double stamp, double events, double prompt) noexcept
    cdef start(self, double stamp, double prompt)
    @cython.locals(best=Py_ssize_t)
    cdef Py_ssize_t closest_pair(self, double now, double prompt) noexcept
    cdef void merge(self, Py_ssize_t k) noexcept
    cdef retire(self, ages.Ages table)
    cdef void settle(self, double* cohort) noexcept
    cdef double events_from(self, Py_ssize_t first) noexcept
    cdef void forget(self, ages.Ages table) noexcept
