cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport stacking as layout
from streamrecal.core.default cimport scaling
from streamrecal.core.paper cimport compression
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.runtime.base cimport Frame

cdef double _CONTRAST_PRIOR, _SLOPE_PRIOR, _DRIFT

cpdef list new_row()
cdef double _exact(double term) noexcept nogil
cdef void set_prediction(Frame frame, Py_ssize_t k, double value) noexcept nogil
cdef double _mean_logit(Frame frame) noexcept nogil
cdef void stack(Frame frame) noexcept nogil
cdef double mix(Frame frame, Curve curve, double rate) noexcept nogil
cdef void fit(Frame frame, double y, double w) noexcept nogil
cdef void reweigh(Frame frame, Curve curve, double y, double rate, double share) noexcept nogil
cpdef list shares(rows)
