cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.default.classes cimport ClassScaler
from streamrecal.core.model cimport Inputs
from streamrecal.core.paper cimport oracle
from streamrecal.core.runtime.chain cimport ChainModel

cdef class ClassModel(ChainModel):
    cdef readonly ClassScaler scaler
    cdef readonly long long delay
    cdef ChainModel like(self, list units)
    cpdef long long size(self) except -1
    cdef int load_classes(self, Inputs x) except -1
    cdef double top_hint(self, Inputs x) except -1
    cdef int learn_classes(self, Inputs x, double y, double w, long long age) except -1
    @cython.locals(k=Py_ssize_t)
    cpdef dict spread(self, Inputs x, double p)
    cdef int calibrate(self, Inputs x, double* out) except -1
    cpdef double predict(self, Inputs x) except -1
    cdef double top_label(self, Py_ssize_t label) except -1
    @cython.locals(t=Py_ssize_t, k=Py_ssize_t, size=Py_ssize_t, due=Py_ssize_t)
    cdef loop(self, Inputs x, probs, labels, weights, out, Py_ssize_t delay)
    cpdef bytes dump(self)

cdef void _lift(double* probs, Py_ssize_t size, Py_ssize_t top, double p, double* out) noexcept
