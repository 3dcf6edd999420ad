cimport cython
cimport libc.math as math
from streamrecal.core.layouts cimport values as values_layout
from streamrecal.core.model cimport Inputs, Model
from streamrecal.inputs cimport checks
from streamrecal.core.runtime cimport values
from streamrecal.core.runtime.unit cimport Unit
from streamrecal.core.runtime.wiring cimport Wiring

cdef tuple _TOP_CLASS

cdef class ChainModel(Model):
    cdef readonly list units
    cdef readonly object order
    cdef readonly tuple context
    cdef public bint by_top_label, is_fixed
    cdef dict routes, wirings
    cdef tuple names
    cdef Wiring wiring
    cdef Unit leader
    @cython.locals(unit=Unit, model=ChainModel)
    cpdef ChainModel fresh(self)
    @cython.locals(wiring=Wiring)
    cpdef Wiring wiring_for(self, tuple names)
    cdef ChainModel like(self, list units)
    cdef int load(self, Inputs x) except -1
    cdef double top_hint(self, Inputs x) except -1
    cdef int load_top(self, Inputs x, double hint) except -1
    @cython.locals(k=Py_ssize_t)
    cdef int wire(self, tuple names, texts) except -1
    cdef int learn_classes(self, Inputs x, double y, double w, long long age) except -1
    cpdef double predict(self, Inputs x) except -1
    cpdef learn(self, Inputs x, double y, double w, long long age)
    @cython.locals(unit=Unit, floats=cython.longlong)
    cpdef long long size(self) except -1
    @cython.locals(k=Py_ssize_t)
    cdef dict load_dict(self, x)
    cpdef bint knows(self, Inputs x) except -1
    cpdef long long learned(self) except -1
    cpdef dict weights(self)
    cpdef bytes dump(self)
    cpdef dict pages(self, bint changed_only)
