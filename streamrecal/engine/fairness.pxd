cimport cython
from streamrecal.engine.delays cimport sample, tracker
from streamrecal.engine.layouts cimport fact
from streamrecal.engine.segment cimport Segment

cdef double _SURPRISING, _UNLABELLED_SHARE, _MOST_MISSING, _MOST_MISSING_IN_A_STALL, _FEWEST_MISSING
cdef double _NEGLIGIBLE, _WEIGHT_SHARE, _WEIGHT_RATIO, _FEW_LEARNED

cpdef int decide(int case, int facts) noexcept
@cython.locals(facts=int)
cdef int facts_of(tracker.Tracker delays) noexcept
cdef bint _speak_for_all(tracker.Tracker delays, int facts) noexcept
cdef bint is_one_sided(Segment segment) noexcept
cdef bint is_misled(Segment segment, int facts) except -1
