cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine cimport event, ids
from streamrecal.engine.censoring cimport Censoring
from streamrecal.engine.held_events cimport HeldEvents
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.room cimport Room
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef Py_ssize_t NOTICE

@cython.final
cdef class Matching:
    cdef Room room
    cdef Censoring censoring
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef double timeout
    cdef object count_memory
    cdef long long* counts
    cdef public bint has_classes
    cdef bint has_company
    cdef public double shares_ids
    @cython.locals(size=Py_ssize_t, others=int)
    cdef Py_ssize_t gather(self, event.Event one, int awaited) except -1
    cdef part_of(self, Py_ssize_t slot)
    @cython.locals(own=Py_ssize_t)
    cdef Py_ssize_t rows_for(self, event.Event one) except -1
    @cython.locals(k=Py_ssize_t)
    cdef bint is_bare_label(self, event.Event one) except -1
    @cython.locals(own=Py_ssize_t)
    cdef Py_ssize_t own_row(self, event.Event one, Segment segment) except -2
    @cython.locals(is_waiting=bint)
    cdef bint is_recent(self, Py_ssize_t slot, double time) noexcept
    cdef Py_ssize_t add(self, int status, event.Event one, double time, double believed) except -1
    cdef Py_ssize_t add_hint(self, event.Event one, Segment segment, double time, double believed) except -1
    @cython.locals(early=Py_ssize_t, shared=Py_ssize_t, label=Py_ssize_t, is_known=bint)
    cdef meet_labels(self, Py_ssize_t slot, event.Event one, Segment segment)
    @cython.locals(is_late=bint)
    cdef schedule(self, Py_ssize_t slot, Py_ssize_t label, Py_ssize_t outcome, double time)
    @cython.locals(takes_class=bint)
    cdef check(self, event.Event one)
    @cython.locals(slot=Py_ssize_t, fate=int, own=int)
    cdef add_label(self, event.Event one, double time, double believed)
    cdef hold_label(self, event.Event one, named, double time, double believed)
    cdef write_label(self, Py_ssize_t slot, event.Event one)
    @cython.locals(differs=bint)
    cdef int give_label(self, Py_ssize_t slot, event.Event one, double time, bint is_for_all) except -1
    cdef int give_named(self, Py_ssize_t slot, Py_ssize_t label, name, double weight, double time) except -1
    cdef int give(self, Py_ssize_t slot, Py_ssize_t label, double weight, double time) except -1
    @cython.locals(stays=bint)
    cdef settle(self, Py_ssize_t slot, Py_ssize_t label, double weight, double time)
    cdef remember(self, event.Event one, Segment segment, double time)
