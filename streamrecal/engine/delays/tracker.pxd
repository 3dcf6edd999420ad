cimport cython
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages, bounds, cohorts, feed, nowcast, sample
from streamrecal.engine.delays.feed cimport Feed
from streamrecal.engine.delays.sample cimport Sample
from streamrecal.engine.delays.nowcast cimport Nowcast, Workspace
from streamrecal.engine.delays.cohorts cimport Cohorts
from streamrecal.engine.delays.ages cimport Ages

cdef Py_ssize_t NOW, UNIT, WEIGHED, NEWS, NEW_HINTS, OPEN, LOST, MOVE_GAIN, MOVE_SIZE, FIRST_LABEL, BOUND, WIDTH
cdef double _HEAVIEST, _WEIGHTS_KEPT, _COHORT_SHARE, _SMALLEST_COHORT, _LARGEST_COHORT, _COHORTS_A_FIT
cdef double _FIRST_FOLLOWED, _MOVE_PRIOR, _LONGEST_QUEUE, _SHORT_QUEUE, _STALL_FADE, _STALL_FADE_SHARE, _MOST, _MOST_MOVE_SIZE, _SURE_MOVE

@cython.final
cdef class Tracker:
    cdef readonly object memory
    cdef double* state
    cdef readonly Feed feed
    cdef readonly Sample sample
    cdef readonly Nowcast nowcast
    cdef readonly Cohorts cohorts
    cdef readonly Ages ages
    @cython.locals(fresh=Tracker)
    cpdef Tracker emptied(self)
    cdef double move_to(self, double elapsed) noexcept
    cdef double stamp(self, double elapsed) noexcept
    cdef double heaviest(self) noexcept
    cdef double capped(self, double weight) noexcept
    cdef double fit_every(self) noexcept
    cdef Py_ssize_t note_hint(self, double hint, double prediction, double shift, double weight) except -1
    cdef void reweigh(self, double stamp, Py_ssize_t band, double hint, double before, double weight) noexcept
    cdef void know(self, double stamp, Py_ssize_t band, Py_ssize_t outcome, double weight) noexcept
    cdef withdraw(self, double stamp, Py_ssize_t band, Py_ssize_t outcome, double weight, double came)
    cdef note_label(self, double stamp, Py_ssize_t band, Py_ssize_t outcome, double weight, double time)
    cdef note_age(self, double stamp, Py_ssize_t outcome, double weight)
    cdef note_class(self, double stamp, Py_ssize_t half)
    cdef resolve(self, double stamp)
    cdef void drop(self, double stamp, Py_ssize_t band, double hint, double weight) noexcept
    cdef bint is_overdue(self, double stamp) noexcept
    cdef bint has_stalled(self, Py_ssize_t outcome, double start, double timeout) noexcept
    cdef void note_stalls(self, double start, double timeout, bint is_assumed) noexcept
    @cython.locals(first=Py_ssize_t, is_even=bint)
    cdef void refit(self, Workspace work, double oldest, double chance) noexcept
    cdef void judge(self, double hint, double prediction, Py_ssize_t outcome, double weight) noexcept
    cdef double followed(self, long long learned, Py_ssize_t queued) noexcept
