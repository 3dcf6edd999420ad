cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.paper cimport oracle
from streamrecal.engine cimport event, fairness, teacher
from streamrecal.engine.held_events cimport HeldEvents, Line
from streamrecal.engine.layouts cimport count, fact, held
from streamrecal.engine.join cimport Join
from streamrecal.engine.frozen cimport Frozen
from streamrecal.engine.idle cimport Idle
from streamrecal.engine.room cimport Room
from streamrecal.engine.publisher cimport Publisher
from streamrecal.engine.matching cimport Matching
from streamrecal.engine.censoring cimport Censoring
from streamrecal.engine.segment cimport Segment
from streamrecal.engine.turns cimport Turns
from streamrecal.engine.teacher cimport Teacher

cdef double _SAME_HINT, _MOST_UNLABELLED

@cython.final
cdef class Loop:
    cdef Join join
    cdef Idle idle
    cdef Frozen frozen
    cdef Room room
    cdef Publisher publisher
    cdef Matching matching
    cdef Censoring censoring
    cdef Turns turns
    cdef Teacher teacher
    cdef HeldEvents rows
    cdef object count_memory
    cdef long long* counts
    cdef long long delay
    cdef readonly Line delayed
    @cython.locals(one=event.Event, k=Py_ssize_t)
    cpdef run(self, list events, order)
    cdef take(self, event.Event one)
    @cython.locals(waits=bint, is_watched=bint, stays=bint, is_unlisted=bint, hidden=int)
    cdef take_hint(self, event.Event one)
    cdef bint is_notice(self, event.Event one) except -1
    cdef bint is_scheduled(self, event.Event one) except -1
    cdef Segment segment_for(self, event.Event one)
    cdef bint keep(self, Segment segment, event.Event one) except -1
    cdef void give_own_key(self, event.Event one) noexcept
    @cython.locals(is_same=bint)
    cdef Py_ssize_t first_of(self, event.Event one, Segment segment, double time, bint waits, bint is_scheduled) except -2
    cdef take_repeat(self, Py_ssize_t first, event.Event one, double time, double believed, bint is_scheduled)
    @cython.locals(label=Py_ssize_t)
    cdef schedule(self, Py_ssize_t slot, event.Event one, double time, double believed)
    cdef hold(self, event.Event one, Segment segment, double published, double time, double believed, bint is_scheduled, int hidden)
    cdef queue(self, Py_ssize_t slot, event.Event one, Segment segment, double published)
    cdef bint fits(self, event.Event one, Segment segment) except -1
    cdef Py_ssize_t label_of(self, event.Event one) except -2
    cdef learn_direct(self, event.Event one, Segment segment, double published)
    @cython.locals(facts=int)
    cdef int teach_at_once(self, event.Event one, Segment segment, Py_ssize_t label, double published) except -1
    cpdef release(self, double up_to)
    cdef take_label(self, event.Event one)
    cpdef restore(self)
