cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine cimport clock, event, teacher
from streamrecal.engine.held_events cimport HeldEvents, TimeHeap
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.turns cimport Turns
from streamrecal.engine.room cimport Room
from streamrecal.engine.matching cimport Matching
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
    cdef Matching matching
    cdef double time_of(self, double time, Py_ssize_t source) except? -1
    cdef double believed(self, Py_ssize_t source, double time) noexcept
    cdef bint is_closed(self, double start, Py_ssize_t source, double time) noexcept
    cdef double move_to(self, Py_ssize_t source, double time) except? -1
    cpdef advance(self, double time)
    cpdef step_to(self, Py_ssize_t source, double time)
    cpdef stop_waiting_for(self, sources)
    cpdef deliver(self, double before)
    @cython.locals(is_future=bint)
    cdef close_windows(self, double watermark)
    cdef redate(self, double now)
    cdef bint knows(self, event.Event one, double time) except -1
    cdef add_label(self, event.Event one, double time)
    cdef restore(self, Py_ssize_t slot)
