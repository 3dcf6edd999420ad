cimport cython
from streamrecal.core cimport checks, native
from streamrecal.core.circuit cimport Circuit
from streamrecal.core.stage cimport Frame

cdef class Model:
    cdef object plan
    cdef readonly list units
    cdef Frame clock
    cdef Circuit circuit
    cdef wire(self, tuple names)
    @cython.locals(k=Py_ssize_t)
    cdef load(self, hints)
    cpdef double predict(self, hints, unsigned long long salt=*) except -1
    cpdef learn(self, hints, label, weight=*, long long predicted_at=*)
