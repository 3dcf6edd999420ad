cimport cython
from streamrecal.core.model cimport Inputs, Model
from streamrecal.core.runtime cimport checks
from streamrecal.core.runtime.unit cimport Unit
from streamrecal.core.runtime.wiring cimport Wiring

cdef tuple _TOP_CLASS

cdef class ChainModel(Model):
    cdef readonly list units
    cdef object order
    cdef dict routes, wirings
    cdef tuple names
    cdef Wiring wiring
    cdef Unit leader
    @cython.locals(unit=Unit, model=ChainModel)
    cpdef ChainModel fresh(self)
    @cython.locals(wiring=Wiring)
    cpdef Wiring wiring_for(self, tuple names)
    cdef int load(self, Inputs x) except -1
    cpdef double predict(self, Inputs x) except -1
    cpdef learn(self, Inputs x, double y, double w, long long age)
    cpdef check(self, Inputs x)
    @cython.locals(k=Py_ssize_t)
    cdef load_dict(self, dict hints)
    cpdef long long learned(self) except -1
    cpdef dict weights(self)
    cpdef bytes dump(self)
