cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as layout

# Arrays that do not overlap, so that a loop over the kinds compiles to vector code.
cdef extern from *:
    """typedef double* __restrict streamrecal_apart;"""
    ctypedef double* Apart "streamrecal_apart"

cdef double* _FADES
cdef double* _SLOPED
cdef double _MIN_VARIANCE, _MAX_VARIANCE, _DOUBT, _DOUBT_DRIFT, _SHARE, _MAX_STEP

cpdef list new_prior(double offset, double slope, double fading)
cdef double read(Apart record, Apart prior, double now, double feature, Apart reading) noexcept nogil
cdef double _total(double* kinds) noexcept nogil
cdef double precision_of(double p, double y, double w, double spread) noexcept nogil
cdef void track(Apart record, Apart reading, double now, double error, double precision, double spread) noexcept nogil
cdef void note(Apart prior, Apart levers, double error, double precision) noexcept nogil
cdef void adapt(double* prior) noexcept nogil
cdef double* recall(double* history, double then) noexcept nogil
cdef void remember(double* history, double now, double period) noexcept nogil
cdef double retrust(double trust, double filtered, double hint, double w, double now) noexcept nogil
