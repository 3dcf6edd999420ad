cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.unit cimport Unit

cdef double _NAN

@cython.final
cdef class Node:
    cdef readonly Unit unit
    cdef public Node following
    cdef list names
    cdef object table
    cdef long long* wires
    cdef Py_ssize_t size, target
    cdef find_rows(self)
    cdef bint run(self, double* registers, unsigned long long salt, bint emit) noexcept nogil
    cdef bint admits(self) noexcept nogil
    cdef void learn(self, double y, double w, long long age) noexcept nogil

@cython.final
cdef class Circuit:
    cdef readonly tuple names
    cdef readonly dict outputs
    cdef list nodes
    cdef Node first
    cdef object register_table, output_table
    cdef double* registers
    cdef long long* exits
    cdef Py_ssize_t width, used, exit_count
    cdef bint enrolled, has_labels, has_weights, has_salts, has_out
    @cython.locals(node=Node)
    cdef enrol(self)
    cdef double predict(self, unsigned long long salt) except -1
    cdef learn(self, double y, double w, long long age)
    cdef bint step(self, double y, double w, long long age) noexcept nogil
    @cython.locals(node=Node)
    cdef explain(self)
    @cython.locals(node=Node)
    cpdef replay(self, Py_ssize_t rows, hints, labels, weights, salts, out, Py_ssize_t delay)
    cdef bint loop(self, Py_ssize_t rows, double* hints, double* labels, double* weights, long long* salts, double* out, Py_ssize_t delay) noexcept nogil
    cdef void fill(self, double* hints, Py_ssize_t t) noexcept nogil
