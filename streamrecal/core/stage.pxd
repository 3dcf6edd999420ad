from streamrecal.core cimport native

cdef class Frame:
    cdef readonly object memory
    cdef tuple buffers
    cdef double* state
    cdef double* hints
    cdef long long* rows
    cdef double* out
    cdef double* work
    cdef long long* marks
    cdef Py_ssize_t size, capacity, cell
    cdef double hint, link, upper
    cdef public long long count
    cdef bint prepared
    cpdef set_state(self, state)
    cdef reserve(self, Py_ssize_t hints, Py_ssize_t scratch)
    cdef void put(self, Py_ssize_t k, double hint, long long row) noexcept nogil
    cdef void close(self, Py_ssize_t size) noexcept nogil

cdef class Stage:
    cdef tuple arguments
    cdef readonly Py_ssize_t head, reads
    cdef readonly bint pools, single
    cdef Py_ssize_t scratch
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef bint admits(self, Frame frame) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void ready(self, Frame frame) noexcept nogil
    cdef void predict(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef void learn(self, Frame frame, double y, double w, long long age) noexcept nogil
