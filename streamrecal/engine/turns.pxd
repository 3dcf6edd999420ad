cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs
from streamrecal.engine cimport clock, correction, event, fairness, teacher
from streamrecal.engine.held_events cimport HeldEvents, Line
from streamrecal.engine.layouts cimport count, fact, held
from streamrecal.engine.delays cimport ages, groups, sample, tracker
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.clock cimport Clock

cdef Py_ssize_t _FEWEST_FOR_GROUPS

@cython.final
cdef class Turns:
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef Clock clock
    cdef object count_memory
    cdef long long* counts
    cdef readonly object report_times
    cdef bint assumes_negative, keeps_open
    cdef Py_ssize_t most_finished
    cdef readonly Py_ssize_t queued
    cdef public bint has_joined
    cdef Line finished
    cdef correction.Correction correction
    cdef double* reports
    cdef double* lates
    cdef double* expected
    cdef bint is_joining(self) noexcept
    cdef hold(self, Py_ssize_t slot, Segment segment)
    cdef tell_groups(self, Py_ssize_t slot, Segment segment, double events, double positives)
    cdef double stands_for(self, Py_ssize_t slot, Segment segment) noexcept
    cdef double counted(self, Py_ssize_t slot, Segment segment) noexcept
    cdef Py_ssize_t outcome_of(self, Py_ssize_t slot) except -1
    cdef reweigh(self, Py_ssize_t slot, Segment segment, double factor)
    cdef withdraw(self, Py_ssize_t slot)
    cdef report(self, Py_ssize_t slot, Py_ssize_t label, double weight, double time)
    cdef close(self, Py_ssize_t slot, bint assumed)
    cdef note_late(self, Py_ssize_t slot, Py_ssize_t outcome)
    cdef tracker.Tracker tracker_of(self, Segment segment)
    cdef void count_report(self, tracker.Tracker delays, double stamp, Py_ssize_t outcome) noexcept
    cdef bint may_pass(self, Py_ssize_t slot) except -1
    @cython.locals(is_overdue=bint)
    cdef bint waits_for(self, Py_ssize_t slot, tracker.Tracker delays) except -1
    @cython.locals(passed=bint)
    cdef advance(self, Segment segment, Py_ssize_t through)
    cdef int take_turn(self, Py_ssize_t slot, tracker.Tracker delays) except -1
    cdef settle(self, Py_ssize_t slot, tracker.Tracker delays, int decision, int facts)
    cdef impute(self, Py_ssize_t slot, tracker.Tracker delays)
    cdef learn_inherited(self, Py_ssize_t slot)
    cdef finish(self, Py_ssize_t slot)
    cdef restore(self, Py_ssize_t slot)
