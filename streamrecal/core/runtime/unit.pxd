cimport cython
cimport libc.math as math
from streamrecal.inputs cimport checks
from streamrecal.core.runtime cimport values
from streamrecal.core.runtime.base cimport Frame, BaseStage
from streamrecal.core.runtime.outliers cimport WeightGuard

cdef object _ZERO, _FALSE, _TRUE

@cython.final
cdef class Unit:
    cdef readonly BaseStage stage
    cdef readonly Frame frame
    cdef readonly WeightGuard guard
    cdef readonly tuple on
    cdef frozenset context
    cdef readonly object output
    cdef readonly str title
    cdef readonly dict rows
    cdef readonly list unnamed
    cdef public bint provisional
    cdef readonly checks.Outcomes outcomes
    cdef long long revision
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t blank, first
    cdef bint missing_rows, busy
    cdef Unit fresh(self)
    cpdef dict pick(self, x)
    cpdef check_size(self, Py_ssize_t size)
    cdef check_idle(self)
    cdef reserve(self, Py_ssize_t size)
    cdef Py_ssize_t row_of(self, name, Py_ssize_t k, names) except -1
    cdef bint takes_over(self, names) except -1
    cdef check_room(self, tuple names)
    @cython.locals(k=Py_ssize_t)
    cdef enrol(self, tuple names)
    @cython.locals(k=Py_ssize_t)
    cdef load(self, dict hints)
    cdef dict read(self, x)
    @cython.locals(k=Py_ssize_t, others=Py_ssize_t)
    cdef dict read_context(self, x)
    @cython.locals(k=Py_ssize_t)
    cpdef transform(self, x)
    cdef answer(self, double p, x, dict hints)

cdef dict _as_dict(x)
