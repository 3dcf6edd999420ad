cimport cython
cimport libc.math as math
from streamrecal.core.model cimport Model
from streamrecal.engine.held_events cimport Line
from streamrecal.engine.delays.tracker cimport Tracker
from streamrecal.engine.layouts cimport fact
from streamrecal.engine.redeploys cimport Guard
from streamrecal.engine.delays.groups cimport GroupNowcast
from streamrecal.engine.declines cimport Watch
from streamrecal.engine.lookout cimport Lookout
from streamrecal.engine.sampling cimport Thresholds

cdef double _LEAST_CHANCE

@cython.final
cdef class Segment:
    cdef readonly str name, part
    cdef public Py_ssize_t code
    cdef public Model model
    cdef public Tracker tracker
    cdef public Watch watch
    cdef public Guard guard
    cdef public GroupNowcast groups
    cdef public Lookout lookout
    cdef readonly Line queue
    cdef public Thresholds thresholds
    cdef public double seen_time, seen_position
    cdef public dict used
    cdef bint is_fixed
    cdef public long long warm, size, unwatched
    cdef Py_ssize_t reported
    cdef public int taught, direct
    cdef public double surprise, expected, unlabelled
    cdef public bint model_changed, delays_changed
    cdef void note_direct(self, double hint, Py_ssize_t outcome) noexcept
