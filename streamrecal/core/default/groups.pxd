cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as effects_layout
from streamrecal.core.layouts cimport values as values_layout
from streamrecal.core.layouts cimport groups as layout
from streamrecal.core.default cimport effects, scaling, tempering
from streamrecal.core.paper cimport compression
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.runtime cimport values
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef double _FLOOR, _MEMORY

cdef class GroupStage(BaseStage):
    cdef Curve curve
    cdef double rate
    cdef long long delay
    cdef Py_ssize_t head_at, row_at, scratch_at
    cdef bytearray empty_row
    cdef double* unseen
    cdef double* row_of(self, Frame frame, Py_ssize_t k) noexcept nogil
    cdef double* scratch_of(self, Frame frame, Py_ssize_t k) noexcept nogil
    cdef double key_of(self, Frame frame, double* row, Py_ssize_t column) noexcept nogil
    cdef double* value_of(self, Frame frame, Py_ssize_t k, Py_ssize_t column) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void filter(self, Frame frame, Py_ssize_t k, long long age) noexcept nogil
    cdef double mix(self, Frame frame, Py_ssize_t k) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void teach(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef double judge(self, Frame frame, Py_ssize_t k, double y, double w, double pace) noexcept nogil
    cdef void track(self, Frame frame, Py_ssize_t k, double y, double w, double gain, double mean_age) noexcept nogil
    cdef double* enrol(self, Frame frame, Py_ssize_t k, Py_ssize_t column) noexcept nogil

cdef double _chance(double p, double y) noexcept nogil
cdef double* _prior(double* row, Py_ssize_t group) noexcept nogil
cdef double* _reading(double* work, Py_ssize_t group) noexcept nogil
