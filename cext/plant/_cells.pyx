"""Steps the true cells of every cluster, and reads their sensors while they are in cache."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from stage cimport make_stage
from variants cimport address, block_field, field_slices


cdef extern from "plant/cells.h" nogil:
    ctypedef struct cells_model:
        double step_s
        double cutoff_voltage_v, max_discharge_current_a, max_charge_current_a
        double pulse_charge_current_a, pulse_charge_s
        double activation_knee_a
        double gassing_current_a, gassing_voltage_v, gassing_per_v, gassing_per_k
        double self_discharge_per_k, balancing_current_a
        double heat_capacity_j_per_k, cooling_w_per_k

    ctypedef struct cells_cluster:
        double ambient_c, charge_voltage_v
        double source_v, discharge_ohm, charge_ohm, discharge_limit_w, charge_limit_w
        double limit_a[2]
        double fast_ohm[2]
        double planned_a[2]
        double activation[2]
        double current_a, power_w, loss_w
        double voltage_v, cell_voltage_min_v, cell_voltage_max_v
        double soc, soc_min, soc_max, temperature_c
        double pulse_spent_as

    ctypedef struct cells_kernel:
        int block_vectors
        const block_field* fields
        void (*refresh)(const cells_model*, const void*, const void*, void*, int,
                        cells_cluster*) noexcept nogil
        void (*advance)(const cells_model*, const void*, const void*, void*, int, cells_cluster*,
                        double, void*, void*) noexcept nogil

    const cells_kernel* cells_for(int isa, int single)


cdef extern from "plant/sensors.h" nogil:
    ctypedef struct sensors_model:
        uint64_t seed
        int cells, cells_per_pack
        double voltage_noise_v, voltage_resolution_v
        double current_noise_a, current_resolution_a
        double temperature_noise_k, temperature_resolution_k

    ctypedef struct sensors_kernel:
        double (*read)(const sensors_model*, uint64_t, int, double, const void*, const void*,
                       const double*, void*, void*) noexcept nogil

    const sensors_kernel* sensors_for(int isa, int single)


cdef cells_cluster _example
CLUSTER_DTYPE = np.asarray(<cells_cluster[:1]>&_example).dtype


def block_fields(variant):
    return field_slices(cells_for(variant.isa, variant.single).fields)


cdef class SensorKernel:
    cdef const sensors_kernel* kernel
    cdef sensors_model model
    cdef object arrays
    cdef char* voltage_gain
    cdef char* voltage_offset_v
    cdef const double[::1] current_gain, current_offset_a
    cdef const double[:, ::1] pack_offset_k
    cdef double[::1] current_a

    def __init__(self, variant, model, voltage_gain, voltage_offset_v, current_gain,
                 current_offset_a, pack_offset_k, current_a):
        self.kernel = sensors_for(variant.isa, variant.single)
        self.model = model
        self.arrays = voltage_gain, voltage_offset_v
        self.voltage_gain = address(voltage_gain)
        self.voltage_offset_v = address(voltage_offset_v)
        self.current_gain = current_gain
        self.current_offset_a = current_offset_a
        self.pack_offset_k = pack_offset_k
        self.current_a = current_a

    cdef void read(self, uint64_t sample, int c, double current_a, Py_ssize_t row,
                   void* voltage_v, void* temperature_c) noexcept nogil:
        self.current_a[c] = self.kernel.read(
            &self.model, sample, c, self.current_gain[c] * current_a + self.current_offset_a[c],
            self.voltage_gain + row, self.voltage_offset_v + row, &self.pack_offset_k[c, 0],
            voltage_v, temperature_c)


cdef struct drawing:
    const double* power_w
    void* sensors
    # A row takes so many samples, and this is which of them.
    int samples_per_row, sample
    # For a sample soon into the step: how soon, and where a copy of the cells may move.
    double early_s
    char* scratch


cdef class CellKernel:
    cdef const cells_kernel* kernel
    cdef public cells_model model
    cdef object arrays
    cdef char* tables
    cdef char* weights
    cdef char* blocks
    cdef char* voltage_v
    cdef char* temperature_c
    cdef cells_cluster[::1] clusters
    cdef Py_ssize_t cluster_bytes, table_bytes, row_bytes
    cdef const unsigned char[::1] connected
    cdef int block_count
    cdef public uint64_t samples

    def __init__(self, variant, model, tables, weights, blocks, clusters, connected, voltage_v,
                 temperature_c):
        self.kernel = cells_for(variant.isa, variant.single)
        if blocks.shape[2] != self.kernel.block_vectors:
            raise ValueError("the blocks do not have this kernel's layout")
        if len(tables) != len(clusters) or tables.ndim != 3:
            raise ValueError("each cluster needs tables of its own")
        self.model = model
        self.arrays = tables, weights, blocks, voltage_v, temperature_c
        self.tables = address(tables)
        self.weights = address(weights)
        self.blocks = address(blocks)
        self.voltage_v = address(voltage_v)
        self.temperature_c = address(temperature_c)
        self.clusters = clusters
        self.connected = connected.view(np.uint8)
        self.cluster_bytes = blocks[0].nbytes
        self.table_bytes = tables.nbytes // len(clusters)
        self.row_bytes = weights.nbytes
        self.block_count = blocks.shape[1]

    def refresh(self):
        cdef int c
        for c in range(self.clusters.shape[0]):
            self.kernel.refresh(&self.model, self.tables + c * self.table_bytes, self.weights,
                                self.blocks + c * self.cluster_bytes, self.block_count,
                                &self.clusters[c])
            self.cut_off(c)

    cdef inline void cut_off(self, int c) noexcept nogil:
        if not self.connected[c]:
            self.clusters[c].discharge_limit_w = self.clusters[c].charge_limit_w = 0

    def stage(self, const double[:, ::1] power_w, SensorKernel sensors not None,
              int samples_per_row=1, int sample=1, double early_s=0, scratch=None):
        """Draws power_w[row, cluster], and reads the sensors. With `early_s` it only reads them,
        as they will be so soon into that step."""
        if power_w.shape[1] != self.clusters.shape[0]:
            raise ValueError("one power is needed for each cluster")
        cdef drawing job = drawing(&power_w[0, 0], <void*>sensors, samples_per_row, sample,
                                   early_s, NULL)
        if early_s:
            if scratch.nbytes != self.clusters.shape[0] * self.cluster_bytes:
                raise ValueError("the scratch does not have the size of the cells")
            job.scratch = address(scratch)
        return make_stage(draw, self, &job, sizeof(job), (power_w, sensors, scratch))

    cdef inline void draw(self, const drawing* job, int c, int row) noexcept nogil:
        cdef double power_w = job.power_w[row * self.clusters.shape[0] + c]
        cdef Py_ssize_t at = c * self.row_bytes
        cdef const char* tables = self.tables + c * self.table_bytes
        cdef char* blocks = self.blocks + c * self.cluster_bytes
        cdef cells_model* model = &self.model
        cdef cells_cluster* cluster = &self.clusters[c]
        cdef cells_model short_step
        cdef cells_cluster copy
        if job.early_s:
            # The whole step's limits hold from its start.
            power_w = max(-cluster.charge_limit_w, min(power_w, cluster.discharge_limit_w))
            short_step, copy = model[0], cluster[0]
            short_step.step_s = job.early_s
            blocks = <char*>memcpy(job.scratch + c * self.cluster_bytes, blocks, self.cluster_bytes)
            model, cluster = &short_step, &copy
            self.kernel.refresh(model, tables, self.weights, blocks, self.block_count, cluster)
        self.kernel.advance(model, tables, self.weights, blocks, self.block_count, cluster, power_w,
                            self.voltage_v + at, self.temperature_c + at)
        self.cut_off(c)
        (<SensorKernel>job.sensors).read(self.samples + row * job.samples_per_row + job.sample, c,
                                         cluster.current_a, at, self.voltage_v + at,
                                         self.temperature_c + at)


cdef void draw(void* owner, const void* job, int c, int row) noexcept nogil:
    (<CellKernel>owner).draw(<const drawing*>job, c, row)
