cimport cython
from streamrecal.core cimport native
from streamrecal.core.layouts cimport balance as balance_layout
from streamrecal.core.layouts cimport experts as experts_layout
from streamrecal.core.layouts cimport stacking as stacking_layout
from streamrecal.core.layouts cimport tails as tails_layout
from streamrecal.core.layouts cimport tempering as tempering_layout
from streamrecal.core.layouts cimport auto as layout
from streamrecal.core.default cimport balance, stacking, tails, tempering
from streamrecal.core.paper cimport compression
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.default.experts cimport Experts
from streamrecal.core.default.groups cimport GroupStage
from streamrecal.core.paper.k2 cimport K2Stage
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef double _SHARE

cdef class AutoStage(BaseStage):
    cdef readonly K2Stage auditors
    cdef Experts experts
    cdef Curve curve
    cdef double rate
    cdef long long delay
    cdef Py_ssize_t tempering_at
    cdef Py_ssize_t scratch_of(self, Frame frame, Py_ssize_t k) noexcept nogil
    cdef double correct(self, Frame frame, Py_ssize_t k, Py_ssize_t predictions) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void place_in_tails(self, Frame frame) noexcept nogil
    cdef void run_experts(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef Py_ssize_t predict_as_of(self, Frame frame, Py_ssize_t k, long long age) noexcept nogil
    cdef void reweigh(self, Frame frame, Py_ssize_t k, Py_ssize_t predictions, double y, double rate, double share) noexcept nogil

cdef class GroupedAutoStage(AutoStage):
    cdef readonly GroupStage groups
    cdef Py_ssize_t corrected_at
    cdef double* corrected(self, Frame frame) noexcept nogil
    cdef void take_outputs(self, Frame frame) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    @cython.locals(late=cython.bint)
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
