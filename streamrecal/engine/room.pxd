cimport cython
from streamrecal.core cimport native
from streamrecal.engine cimport clock, sampling
from streamrecal.engine.clock cimport Clock
from streamrecal.engine.held_events cimport HeldEvents, TimeHeap
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef double _CUT_TO, _RAISE_BELOW, _EARLY_SHARE, _REVIEWS, _WITNESSES
cdef Py_ssize_t _FEWEST_BETWEEN, _VALUES_A_ROW

@cython.final
cdef class Room:
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef Clock clock
    cdef object count_memory
    cdef long long* counts
    cdef Py_ssize_t most_held
    cdef readonly TimeHeap windows, early, scheduled
    cdef public double blind_until, lost_until, sampled_until, highest_key, refused_at, behind
    cdef public double review_time, review_count, rate, is_spoiled
    cdef Py_ssize_t limit(self) noexcept
    cpdef Py_ssize_t waiting(self) noexcept
    cdef bint admits(self, double key, double hint, Segment segment, double time) except -1
    cdef void expect_strays(self) noexcept
    @cython.locals(was_cut=bint)
    cpdef bint has_gap(self) noexcept
    cdef bint admits_label(self, double key, double time) except -1
    cdef void let_labels_in(self, double highest_key) noexcept
    cdef void note_label(self, double time) noexcept
    cdef drop_labels(self, Py_ssize_t kept)
    @cython.locals(is_stray=bint)
    cdef drop_label(self, Py_ssize_t slot)
    @cython.locals(segment=Segment)
    cdef cut(self)
    @cython.locals(k=Py_ssize_t, size=Py_ssize_t)
    cdef describe(self, slots, found)
    @cython.locals(k=Py_ssize_t, segment=Segment, thresholds=sampling.Thresholds)
    cdef thin(self, slots, list lowered)
    @cython.locals(slot=Py_ssize_t, segment=Segment, is_scheduled=bint)
    cdef drop_hints(self, slots)
    @cython.locals(segment=Segment)
    cdef review(self)
    @cython.locals(segment=Segment)
    cdef plan(self)
    @cython.locals(segment=Segment)
    cpdef discard(self)
