cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine cimport correction, event, fairness
from streamrecal.engine.clock cimport Clock
from streamrecal.engine.layouts cimport count
from streamrecal.engine.matching cimport Matching
from streamrecal.engine.publisher cimport Publisher
from streamrecal.engine.room cimport Room
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef double _BRIEF

@cython.final
cdef class Frozen:
    cdef Publisher publisher
    cdef Matching matching
    cdef Room room
    cdef Turns turns
    cdef Teacher teacher
    cdef Clock clock
    cdef object count_memory
    cdef long long* counts
    cdef dict corrections
    cdef take_hint(self, event.Event one)
    cdef correction.Correction correction_of(self, Segment segment)
    cdef bint is_fair(self, event.Event one, Segment segment) except -1
    cdef take_label(self, event.Event one)
    cpdef advance(self, double time)
