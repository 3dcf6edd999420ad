cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport scaling as layout
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef double _SLOPE_PRIOR, _BEND_PRIOR, _SLOPE_DRIFT, _BEND_DRIFT, _MAX_VARIANCE, _KNEE, _LOG_4
cdef double _EDGE, _LOG_EDGE, _LOG_FLOOR

cdef double depth(double p) noexcept nogil
cdef double floored_log(double p) noexcept nogil
cdef double soften(double log) noexcept nogil
cdef double sigmoid(double logit) noexcept nogil
cdef double precision_of(double p, double y, double w, double variance) noexcept nogil
cpdef list initial_covariance(double prior, bint platt)
cdef double slope_feature(double low, double high) noexcept nogil
cdef double bend_feature(double low, double high) noexcept nogil
cdef double logit_of(double* state, Py_ssize_t theta, double slope, double bend) noexcept nogil
cdef void track(double* state, Py_ssize_t theta, Py_ssize_t cov, double slope, double bend, double p, double y, double w, double drift) noexcept nogil
cdef void newton_step(double* theta, Py_ssize_t size, double* gradient, double w, double drift) noexcept nogil
cdef double _widen(double variance, double noise, double limit) noexcept nogil

cdef class ScaleStage(BaseStage):
    cdef double drift
    cdef bint platt
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
