cimport cython
from streamrecal.core cimport native
from streamrecal.engine cimport declines
from streamrecal.engine.delays cimport sample
from streamrecal.engine.held_events cimport HeldEvents
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef Py_ssize_t _FEWEST_EVENTS
cdef double _FIRST_REVIEW

@cython.final
cdef class Censoring:
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef object count_memory
    cdef long long* counts
    cdef double above
    cdef int status_of(self, Segment segment, double hint, double published, bint classes) except -1
    cdef void tally(self, int status) noexcept
    cdef see(self, Segment segment, double hint, double published, Py_ssize_t outcome)
    @cython.locals(is_announced=bint)
    cdef watch(self, Py_ssize_t slot, double events, double labels)
    cdef review(self, Segment segment)
    cdef bint is_too_soon(self, Segment segment) noexcept
    cdef censor(self, Py_ssize_t slot, int status)
    cdef mark(self, Py_ssize_t slot, int status)
    cdef move_on(self, Segment segment)
