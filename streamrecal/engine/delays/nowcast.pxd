cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages, cohorts
from streamrecal.engine.delays.curves cimport Curves

cdef Py_ssize_t FILTERS, OFFSET, SLOPE, TRUST, USUAL, SEEN, MEAN, VARIANCE, SHARE
cdef Py_ssize_t BAND_SEEN, BAND_HINT, BAND_PREDICTION, EVIDENCE, WIDTH
cdef Py_ssize_t B0, B1, H00, H01, H11, SIZE, TERMS
cdef double _FASTEST, _RATE_RATIO, _WANDER, _FAR_WANDER, _OFF_AT_START, _SLOPE_SHARE, _EVIDENCE_FADE
cdef double _MOST_EVIDENCE, _CURVE_ERROR, _NEW_CURVE_ERROR, _NEVER_SURE
cdef double _PRIOR_SIZE, _PRIOR_GAIN, _PRIOR_SHIFT, _FIRST_SHARE, _BAND_MEMORY, _EDGE, _HINT_MEMORY
cdef double _ENOUGH_SETTLED, _LEAST_TRUST, _DOUBTFUL, _FAR_OUT, _LARGEST_SHIFT, _LEAST_SPREAD, _FURTHEST, _BAND_WIDTH

cdef double inside(double p) noexcept
cdef double logit(double p) noexcept
cdef double shifted(double p, double shift) noexcept

@cython.final
cdef class Workspace:
    cdef Curves curves
    cdef tuple buffers
    cdef double* terms
    cdef double* paths
    cdef double* scores

@cython.final
cdef class Nowcast:
    cdef readonly object memory
    cdef double* state
    cdef double standardised(self, double hint) noexcept
    cdef double shift(self, double hint) noexcept
    cdef double corrected(self, double prediction, double shift) noexcept
    cdef double published(self, Py_ssize_t band, double hint) noexcept
    cdef void fade(self, double factor) noexcept
    cdef Py_ssize_t note_hint(self, double hint, double prediction) noexcept
    cdef void fit(self, Workspace work, cohorts.Cohorts groups, Py_ssize_t first, double news, double labelled) noexcept
    cdef void read(self, Workspace work, double* cohort, Py_ssize_t c, double known) noexcept
    cdef double run_filter(self, Workspace work, Py_ssize_t f, Py_ssize_t first, Py_ssize_t stop) noexcept
    cdef void weigh_filters(self, Workspace work, double news) noexcept
