cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine cimport clock, event, ids, teacher
from streamrecal.engine.held_events cimport HeldEvents, TimeHeap
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.turns cimport Turns
from streamrecal.engine.room cimport Room
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.clock cimport Clock

cdef double _FORETOLD

@cython.final
cdef class Join:
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef Clock clock
    cdef double timeout
    cdef object count_memory
    cdef long long* counts
    cdef Room room
    cdef TimeHeap windows, early, scheduled
    cdef public bint has_classes
    cdef double time_of(self, double time, Py_ssize_t source) except? -1
    cdef double believed(self, Py_ssize_t source, double time) noexcept
    cdef bint is_closed(self, double start, Py_ssize_t source, double time) noexcept
    cdef Py_ssize_t find(self, event.Event one, int awaited) except -2
    cdef double move_to(self, Py_ssize_t source, double time) except? -1
    cpdef advance(self, double time)
    cpdef step_to(self, Py_ssize_t source, double time)
    cpdef stop_waiting_for(self, sources)
    cpdef deliver(self, double before)
    @cython.locals(is_future=bint)
    cdef close_windows(self, double watermark)
    cdef redate(self, double now)
    cdef Py_ssize_t add(self, int status, event.Event one, double time, double believed) except -1
    cdef bint is_repeat(self, Py_ssize_t slot, double time) noexcept
    cdef Py_ssize_t add_hint(self, event.Event one, Py_ssize_t found, double time, double believed) except -1
    @cython.locals(label=Py_ssize_t)
    cdef meet_early_label(self, Py_ssize_t slot, Py_ssize_t early, event.Event one)
    @cython.locals(is_late=bint)
    cdef schedule(self, Py_ssize_t slot, Py_ssize_t label, Py_ssize_t outcome, double time)
    cdef match_named(self, Py_ssize_t slot, Py_ssize_t label, name, double weight, double time)
    cdef match(self, Py_ssize_t slot, Py_ssize_t label, double weight, double time)
    cdef label(self, Py_ssize_t slot, Py_ssize_t label, double weight, double time)
    cdef bint knows(self, event.Event one, double time) except -1
    cdef add_label(self, event.Event one, double time)
    cdef give_label(self, Py_ssize_t slot, event.Event one, double time)
    @cython.locals(takes_class=bint)
    cdef check_label(self, event.Event one)
    cdef remember(self, event.Event one, double time)
    cdef restore(self, Py_ssize_t slot)
