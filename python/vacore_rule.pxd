# Cython's view of vacore_rule.h, which describes each field.
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int32_t, int64_t


cdef extern from "vacore_rule.h" nogil:
    const int VACORE_RULE_VERSION
    const char* VACORE_RULE_CAPSULE

    ctypedef struct vacore_rule_state:
        int32_t version
        int32_t count
        double time
        double age
        double surrender_charge
        const double* account
        const double* guarantee
        const double* allowance
        const double* parameters
        int64_t parameter_count
        double* lapse
        double* utilization
        const double* started
        const double* interest
        double* excess

    ctypedef int (*vacore_rule)(const vacore_rule_state* state) noexcept nogil


cdef inline object as_rule(vacore_rule function):
    """What vacore.Custom takes as its rule."""
    return PyCapsule_New(<void*> function, VACORE_RULE_CAPSULE, NULL)
