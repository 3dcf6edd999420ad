cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.runtime.unit cimport Unit

@cython.final
cdef class Node:
    cdef Unit unit
    cdef Node following
    cdef tuple names
    cdef bytearray table
    cdef long long* sources
    cdef long long* rows
    cdef Py_ssize_t size, target
    cdef long long revision
    cdef bint enrolled
    cdef connect(self, Unit unit, tuple stop, Node following)
    cdef int refresh(self) except -1
    cdef int run(self, double* registers, unsigned long long salt, bint emit) except -1 nogil
    cdef bint admits(self) except -1 nogil
    cdef refuse(self)
    cdef int learn(self, double y, double w, long long age) except -1 nogil

@cython.final
cdef class Wiring:
    cdef readonly dict outputs
    cdef list units
    cdef Node first
    cdef bytearray register_table, exit_table
    cdef double* registers
    cdef long long* exits
    cdef Py_ssize_t hint_count, width, exit_count
    cdef bint has_labels, has_weights, has_out
    @cython.locals(node=Node, k=Py_ssize_t)
    cdef connect(self, route, list units)
    @cython.locals(node=Node)
    cdef bint refresh(self) except -1
    @cython.locals(node=Node)
    cdef check_room(self)
    @cython.locals(node=Node)
    cdef enrol(self)
    cdef double predict(self, unsigned long long salt) except -1
    cdef int check(self) except -1
    cdef int learn(self, double y, double w, long long age) except -1
    cdef bint teach(self, double y, double w, long long age) except -1 nogil
    @cython.locals(unit=Unit)
    cpdef replay(self, Py_ssize_t rows, hints, labels, weights, out, Py_ssize_t delay)
    cdef bint loop(self, Py_ssize_t rows, double* hints, double* labels, double* weights, double* out, Py_ssize_t delay) except -1 nogil
    cdef void fill(self, double* hints, Py_ssize_t t) noexcept nogil
