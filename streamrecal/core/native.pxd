# Header only: this is inlined into the modules that cimport it, and native.py is not compiled.
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

cdef extern from "Python.h":
    ctypedef struct PyThreadState
    PyThreadState* release_gil "PyEval_SaveThread"() noexcept
    void acquire_gil "PyEval_RestoreThread"(PyThreadState*) noexcept

cdef inline bint is_compiled() noexcept:
    return True

cdef inline void* _address(object owner) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(owner, &view, PyBUF_SIMPLE)
    cdef void* address = view.buf
    PyBuffer_Release(&view)
    return address

cdef inline double* doubles(object owner) except? NULL:
    return <double*>_address(owner)

cdef inline long long* indices(object owner) except? NULL:
    return <long long*>_address(owner)

cdef inline unsigned long long float32_bits(double value) noexcept nogil:
    cdef float rounded = <float>value
    cdef unsigned int bits
    memcpy(&bits, &rounded, 4)
    return bits

cdef inline Py_ssize_t whole(double value) noexcept nogil:
    return <Py_ssize_t>value

cdef inline double* after(double* values, Py_ssize_t count) noexcept nogil:
    return values + count

cdef inline long long* indices_after(long long* values, Py_ssize_t count) noexcept nogil:
    return values + count

cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)

cdef inline int* marks(object owner) except? NULL:
    return <int*>_address(owner)

cdef inline int* marks_after(int* values, Py_ssize_t count) noexcept nogil:
    return values + count
