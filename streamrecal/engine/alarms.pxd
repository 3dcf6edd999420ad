cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine cimport event, lookout
from streamrecal.engine.layouts cimport count
from streamrecal.engine.segment cimport Segment

cdef long long _FEWEST_HINTS

cdef double _time_of(event.Event one) except? -1

@cython.final
cdef class Alarms:
    cdef object count_memory
    cdef long long* counts
    cdef public list raised
    cdef see_hint(self, Segment segment, event.Event one)
    cdef see_label(self, Segment segment, double p, Py_ssize_t outcome, double weight, double learned, double position, double time)
    cdef sound(self, Segment segment, Py_ssize_t kind, double time)
    cdef last_of(self, Segment segment, Py_ssize_t kind)
    @cython.locals(segment=Segment, kind=Py_ssize_t)
    cpdef list ringing(self, segments)
