cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport nowcast

cdef Py_ssize_t COUNT, MEAN, VARIANCE, RECENT, LEARNED, BEFORE, INFORMATION, LABELS, RATE, CURVE, KNOTS, WIDTH
cdef double _FURTHEST, _LEAST_LAG, _RECENT_SHARE, _FEWEST_RECENT, _MOST_RECENT, _LEARNED_MEMORY, _RATE_MEMORY
cdef double _APART, _LEAST_SPREAD, _MOST_STRETCH, _SURE, _HANDOVER, _HANDED_OVER

cdef double median(double a, double b, double c) noexcept
cdef double mapped(double hint, double offset, double scale) noexcept
cdef double on_curve(double* curve, double hint) noexcept
cdef double knot(Py_ssize_t k) noexcept
cdef void _note(double* moments, double hint, double weight, double memory) noexcept
cdef double _spread(double* moments) noexcept

@cython.final
cdef class Guard:
    cdef readonly object memory
    cdef double* state
    cdef double offset, scale
    cdef void note_hint(self, double hint, double lag) noexcept
    cdef void note_learned(self, double outcome) noexcept
    cdef double information_each(self) noexcept
    cdef void note_turn(self, double hint, double share) noexcept
    cdef void match(self, Py_ssize_t to, double errors) noexcept
    cdef void match_learned(self, double lag) noexcept
    cdef double inherited(self) noexcept
