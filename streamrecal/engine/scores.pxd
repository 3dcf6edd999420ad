cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs
from streamrecal.engine cimport event

cdef tuple _TOP_CLASS
cdef Py_ssize_t _LAYOUT, _START, _PUBLISHED, _LABEL, _WEIGHT, _POSITION, _WIDTH, _MOST_TEXTS

@cython.final
cdef class Scores:
    cdef public bint is_wanted, wants_context
    cdef dict layouts, texts
    cdef list contexts, vectors, segments
    cdef object last_names, entry_memory, value_memory
    cdef Py_ssize_t last_layout, size, used, room, value_room
    cdef double* entries
    cdef double* values
    cdef remember(self, double key, text)
    cdef grow(self, Py_ssize_t hints)
    cdef add(self, str segment, Inputs x, double published, Py_ssize_t y, double weight, double position, context, vector)
