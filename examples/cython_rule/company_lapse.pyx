# cython: language_level=3, cdivision=True
"""A lapse rule compiled for vacore. Its parameter is the base rate, which VM-21's death-benefit multiplier scales."""

from vacore_rule cimport as_rule, vacore_rule_state


cdef int lapse(const vacore_rule_state* state) noexcept nogil:
    if state.parameter_count != 1:
        return 1
    cdef double rate = state.parameters[0]
    cdef double multiplier
    cdef int i
    for i in range(state.count):
        multiplier = 1 - 1.25 * (state.guarantee[i] / (state.account[i] + 1e-9) - 1.1)
        state.lapse[i] = rate * min(1.0, max(0.5, multiplier))
    return 0


rule = as_rule(lapse)
