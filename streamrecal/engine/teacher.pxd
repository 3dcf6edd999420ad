cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs, Model
from streamrecal.core.runtime cimport values
from streamrecal.engine cimport event
from streamrecal.engine.alarms cimport Alarms
from streamrecal.engine.held_events cimport HeldEvents
from streamrecal.engine.layouts cimport count, fact, held
from streamrecal.engine.scores cimport Scores
from streamrecal.engine.segment cimport Segment

cdef tuple _BARE
cdef double _WARMING
cdef long long _BYTES_A_CLASS, _NAMES_CLOCK

@cython.final
cdef class Teacher:
    cdef object new_model, count_memory, context, vector
    cdef bint reads_context
    cdef long long* counts
    cdef long long limit, most_bytes, model_bytes
    cdef public long long widest
    cdef HeldEvents rows
    cdef readonly dict by_name, by_part
    cdef readonly list by_code, free_codes, changed, retired
    cdef Inputs x
    cdef readonly Scores scores
    cdef readonly Alarms alarms
    cdef readonly object pairs
    cdef double* sums
    @cython.locals(segment=Segment)
    cdef Segment find(self, event.Event one)
    cdef double fullness(self) noexcept
    cpdef long long memory(self) noexcept
    cpdef keep(self, Segment segment)
    cdef retire(self, Segment segment)
    cpdef note_change(self, Segment segment, bint of_model)
    cdef Segment segment_of(self, Py_ssize_t slot)
    cdef store(self, Py_ssize_t slot, Segment segment, event.Event one, double published)
    cdef Inputs recall(self, Py_ssize_t slot)
    cdef context_of(self, Py_ssize_t slot)
    cdef bint teach(self, Segment segment, Inputs x, double y, double weight, long long age) except -1
    cdef note_turn(self, Segment segment, Inputs x, double share)
    cdef note_held_turn(self, Py_ssize_t slot)
    cdef note_names(self, Segment segment, tuple names)
    cdef double share_of(self, Py_ssize_t slot) except -1
    cdef bint teach_held(self, Py_ssize_t slot, double y) except -1
    cdef learn_held(self, Py_ssize_t slot)
    cdef watch(self, Segment segment, event.Event one)
    cdef score(self, Segment segment, event.Event one, double published, Py_ssize_t label)
    cdef score_held(self, Py_ssize_t slot)
