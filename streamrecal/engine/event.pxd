cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs, Model
from streamrecal.engine cimport ids

cdef Py_ssize_t NO_LABEL, NAMED_CLASS, CENSORED

cdef Py_ssize_t outcome_of(Inputs x, double y) noexcept
cdef Py_ssize_t label_for(Inputs x, name) except -2
cdef bint fits(Inputs x, name, Model model) except -1
cdef bint is_notice(Inputs x, Py_ssize_t label, name) except -1
@cython.locals(rank=Py_ssize_t)
cdef Py_ssize_t half_of(Inputs x, Py_ssize_t y) except -2
cpdef double summary_of(Inputs x) noexcept

@cython.final
cdef class Event:
    cdef object batch, layout, context, vector
    cdef readonly object predictions, hints
    cdef readonly dict classes, errors
    cdef list layouts, arrays, ids, contexts, segments, versions, known, unwritten
    cdef Inputs x
    cdef bytes id
    cdef Py_ssize_t source, row, label
    cdef bint reads_context, has_hint, has_times, is_respelled
    cdef public bint has_label_times
    cdef double weight, label_time, key, spelling
    cdef long long* codes
    cdef long long* starts
    cdef double* values
    cdef double* labels
    cdef double* weights
    cdef double* times
    cdef double* label_times
    cdef double* out
    cdef double* summaries
    cdef keep(self, column, kind)
    cdef floats(self, str role)
    @cython.locals(name=str)
    cdef bint read(self) except -1
    cdef read_hints(self)
    cdef str segment_name(self)
    cdef str model_name(self)
    cdef known_segment(self)
    cdef double time(self) except? -1
    cdef double lone_time(self) except? -1
    cdef give(self, double published, Model model)
    cdef label_class(self)
    cdef double weight_or_one(self) noexcept
    @cython.locals(name=str)
    cdef hash_id(self)
