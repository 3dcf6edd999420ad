cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as layout

cdef double _SLOW_FADE, _FAST_FADE, _MIN_VARIANCE, _MAX_VARIANCE, _DOUBT, _DOUBT_DRIFT, _SHARE

cpdef list new_prior(double offset, double slope, double fading)
cdef double read(double* record, double* prior, double now, double feature, double* reading) noexcept nogil
cdef void track(double* record, double* reading, double now, double feature, double error, double precision, double spread) noexcept nogil
cdef void adapt(double* prior, double* levers, double error, double precision) noexcept nogil
cdef double* recall(double* history, double then) noexcept nogil
cdef void remember(double* history, double now, double period) noexcept nogil
cdef double retrust(double trust, double filtered, double hint, double w, double now) noexcept nogil
