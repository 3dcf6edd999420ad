cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs
from streamrecal.engine cimport correction, event, fairness, redeploys
from streamrecal.engine.delays cimport nowcast, tracker
from streamrecal.engine.held_events cimport HeldEvents
from streamrecal.engine.layouts cimport fact, held
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.teacher cimport Teacher
from streamrecal.engine.turns cimport Turns

cdef Py_ssize_t _DRAWS

@cython.final
cdef class Publisher:
    cdef Turns turns
    cdef HeldEvents rows
    cdef Teacher teacher
    cdef correction.Correction correction
    cdef nowcast.Workspace workspace
    cdef long long delay
    cdef double publish(self, Segment segment, Inputs x, double prediction) except -1
    cdef double lag_of(self, Segment segment) except -1
    cpdef correction_of(self, Segment segment)
    @cython.locals(is_joining=bint, is_rate=bint, facts=int)
    cdef find(self, Segment segment, tracker.Tracker delays)
    cdef void find_guard(self, Segment segment, redeploys.Guard guard) noexcept
    @cython.locals(before=Segment, one=Segment, guard=redeploys.Guard, probe=Inputs, k=Py_ssize_t)
    cdef inherit(self, Segment segment, Inputs x)
