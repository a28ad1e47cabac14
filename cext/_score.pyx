"""Compares every cell's estimated SOC with the truth."""

from cython cimport floating
from libc.math cimport fabs
from libc.stdint cimport int64_t


def add_errors(const floating[:, :, :] truth, const floating[:, :, :] estimate,
               const floating[:, :, :] std, int cells, double bin_width, int64_t[::1] histogram):
    """Arrays are (cluster, block, lane). Returns the errors' sum, their largest, and how many
    lie inside the 95 % band."""
    cdef Py_ssize_t cluster, block, lane, lanes = truth.shape[2], last = histogram.shape[0] - 1
    cdef floating error, partial, largest = 0, per_bin = 1 / bin_width
    cdef double total = 0
    cdef int64_t covered = 0
    cdef const floating* true_soc
    cdef const floating* soc
    cdef const floating* soc_std
    with nogil:
        for cluster in range(truth.shape[0]):
            partial = 0
            for block in range(truth.shape[1]):
                true_soc = &truth[cluster, block, 0]
                soc = &estimate[cluster, block, 0]
                soc_std = &std[cluster, block, 0]
                for lane in range(min(lanes, cells - block * lanes)):
                    error = fabs(soc[lane] - true_soc[lane])
                    partial += error
                    largest = max(largest, error)
                    covered += error <= <floating>1.96 * soc_std[lane]
                    histogram[<Py_ssize_t>(error * per_bin) if error * per_bin < last else last] += 1
            total += partial
    return total, largest, covered
