cimport cython
from streamrecal.core cimport native
from streamrecal.engine.clock cimport Clock
from streamrecal.engine.held_events cimport HeldEvents
from streamrecal.engine.layouts cimport count, held
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef double _EVENTS_A_SEGMENT, _FEWEST_EVENTS, _STEPS

@cython.final
cdef class Idle:
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef Clock clock
    cdef object count_memory
    cdef long long* counts
    cdef double events
    cdef public double next_time, next_position
    cdef double position(self) noexcept
    cdef see(self, Segment segment)
    cdef bint make_room(self) except -1
    cdef bint retire(self, list names) except -1
