cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport nowcast

cdef Py_ssize_t _BINS, _HEAD, _SUMS, _BAND, WIDTH, YOUNG, EVENTS, POSITIVES
cdef Py_ssize_t CUTS, NEWS, TOTAL, REVIEWED, ABSENT, DELAY, EDGE_HINT, EDGE_PREDICTION
cdef double _LOWEST, _BINS_A_UNIT, _SURE, _LIKELY, _DROP, _RISE, _CLIFF, _IN_SHAPE, _FEWEST, _MEMORY, _MOST_NEWS
cdef double _EDGE_MEMORY, _CAUTION

cdef Py_ssize_t bin_of(double score) noexcept
cdef double score_at(double place) noexcept
cdef double _evidence(double below, double above, double due_below, double due_above) noexcept

@cython.final
cdef class Watch:
    cdef readonly object memory
    cdef double* state
    cdef double* sums
    cdef double* at(self, Py_ssize_t side, Py_ssize_t place) noexcept
    cpdef double cut(self, Py_ssize_t side) noexcept
    cpdef double cliff(self, Py_ssize_t side) noexcept
    cdef bint hides(self, double hint, double published) noexcept
    cdef void note_prediction(self, double hint, double prediction) noexcept
    cdef double edge_shift(self) noexcept
    cdef void count(self, double hint, double published, double young, double events, double positives) noexcept
    cdef void note_age(self, double age) noexcept
    @cython.locals(has_fallen=bint)
    cdef bint review(self, double now) except -1
    @cython.locals(best=Py_ssize_t, place=Py_ssize_t, most=double, strength=double)
    cdef Py_ssize_t find_cut(self, Py_ssize_t side) except -1
    cdef double strength(self, Py_ssize_t side, Py_ssize_t place) noexcept
