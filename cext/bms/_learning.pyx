"""Runs the slow filter of every cell, for the clusters whose window has ended."""

import numpy as np

from imm cimport fed_stage, imm_cluster, imm_model, imm_sample, sample_of
from variants cimport address, block_field, field_slices


cdef extern from "bms/learning.h" nogil:
    enum: LEARNT

    ctypedef struct learning_model:
        double window_s, window_soc
        double start[LEARNT]
        double start_std[LEARNT]
        double drift_per_s[LEARNT]
        double drift_per_soc[LEARNT]
        double curve_v, curve_soc, overvoltage_share, renewal_soc, loop_error, diffusion_error
        double voltage_variance, hidden_loss, change_std, first_change_odds, change_odds
        double full_current_a, empty_current_a, empty_voltage_v
        double past_current_a, past_current_std_a
        double gassing_current_a, gassing_voltage_v, gassing_per_v, gassing_per_k, leak_a

    ctypedef struct learning_cluster:
        double span_s, drawn_as
        double moved_as[2]
        double slow_drive_a[2]
        double fast_a[2]
        double slow_a, total_as, least_as, most_as, age_s

    ctypedef struct learning_string:
        const imm_model* cell_type
        const learning_model* model
        const void* tables
        const void* weights
        void* blocks
        void* fast_blocks
        int block_count
        learning_cluster* window
        imm_cluster* estimates

    ctypedef struct learning_kernel:
        const block_field* fields
        void (*start)(const learning_string*) noexcept nogil
        int (*note)(const learning_string*, const imm_sample*) noexcept nogil
        void (*update)(const learning_string*, const imm_sample*) noexcept nogil

    const learning_kernel* learning_for(int isa, int single)


cdef learning_cluster _example
WINDOW_DTYPE = np.asarray(<learning_cluster[:1]>&_example).dtype


def block_fields(variant):
    return field_slices(learning_for(variant.isa, variant.single).fields)


cdef class LearningKernel:
    cdef const learning_kernel* kernel
    cdef imm_model cell_type
    cdef learning_model model
    cdef learning_string first
    cdef object arrays
    cdef Py_ssize_t cluster_bytes, fast_bytes, row_bytes
    cdef int count

    def __init__(self, variant, cell_type, model, tables, weights, blocks, windows, fast_blocks,
                 estimates):
        self.kernel = learning_for(variant.isa, variant.single)
        self.cell_type = cell_type
        self.model = model
        self.arrays = tables, weights, blocks, windows, fast_blocks, estimates
        self.first.cell_type = &self.cell_type
        self.first.model = &self.model
        self.first.tables = address(tables)
        self.first.weights = address(weights)
        self.first.blocks = address(blocks)
        self.first.fast_blocks = address(fast_blocks)
        self.first.block_count = blocks.shape[1]
        self.first.window = <learning_cluster*>address(windows)
        self.first.estimates = <imm_cluster*>address(estimates)
        self.count = len(windows)
        self.cluster_bytes = blocks[0].nbytes
        self.fast_bytes = fast_blocks[0].nbytes
        self.row_bytes = weights.nbytes

    cdef learning_string string(self, int c) noexcept nogil:
        cdef learning_string string = self.first
        string.blocks = <char*>string.blocks + c * self.cluster_bytes
        string.fast_blocks = <char*>string.fast_blocks + c * self.fast_bytes
        string.window += c
        string.estimates += c
        return string

    def start(self, int cluster):
        if not 0 <= cluster < self.count:
            raise IndexError(f"no cluster {cluster}")
        cdef learning_string string = self.string(cluster)
        self.kernel.start(&string)

    def stage(self, readings):
        return fed_stage(update, self, &self.cell_type, readings, self.count, self.row_bytes)

    cdef inline void update(self, int c, imm_sample sample) noexcept nogil:
        cdef learning_string string = self.string(c)
        if self.kernel.note(&string, &sample):
            self.kernel.update(&string, &sample)


cdef void update(void* owner, const void* feed, int c, int row) noexcept nogil:
    (<LearningKernel>owner).update(c, sample_of(feed, c))
