cimport cython
from streamrecal.core cimport native
from streamrecal.core.runtime.values cimport ValueTable

cdef class Frame:
    cdef readonly object memory
    cdef tuple buffers
    cdef bytearray context_buffer
    cdef readonly ValueTable table
    cdef double* context
    cdef double* state
    cdef double* hints
    cdef long long* rows
    cdef double* out
    cdef double* work
    cdef long long* marks
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t capacity
    cdef public Py_ssize_t cell
    cdef public double hint, link, upper
    cdef public long long count
    cdef public bint prepared
    cpdef set_state(self, state)
    cdef reserve(self, Py_ssize_t hints, Py_ssize_t scratch)
    cdef void put(self, Py_ssize_t k, double hint, long long row) noexcept nogil
    cdef add_context(self, Py_ssize_t columns, Py_ssize_t max_values)
    cdef void put_context(self, Py_ssize_t column, double key) noexcept nogil
    cdef void close(self, Py_ssize_t size) noexcept nogil

cdef class BaseStage:
    cdef readonly tuple arguments, context
    cdef readonly Py_ssize_t head, reads, scratch, columns, max_values
    cdef readonly bint pools, in_python
    cdef public bint single
    cdef object kept_row
    cpdef untrained_row(self)
    cdef keep_row(self)
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef bint admits(self, Frame frame) except -1 nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void ready(self, Frame frame) noexcept nogil
    cdef int predict(self, Frame frame, unsigned long long salt) except -1 nogil
    cdef int learn(self, Frame frame, double y, double w, long long age) except -1 nogil

cdef bint _ask_admits(object stage, Frame frame) except -1 with gil
@cython.locals(k=Py_ssize_t)
cdef int _ask_predict(object stage, Frame frame, unsigned long long salt) except -1 with gil
cdef int _ask_update(object stage, Frame frame, double y, double w, long long age) except -1 with gil
