from stage cimport make_stage, stage_function
from variants cimport address, block_field


cdef extern from "bms/imm.h" nogil:
    ctypedef struct imm_model:
        double capacity_as, contact_ohm, diaphragm_ohm, end_of_life_ohm, end_of_life_capacity
        double time_constant_s[2]
        double activation_knee_a, hysteresis_soc
        double charge_voltage_v, charge_voltage_v_per_k, cutoff_voltage_v
        double max_discharge_current_a, max_charge_current_a
        double pulse_charge_current_a, pulse_charge_s
        double voltage_variance, current_variance, voltage_bias_v, resistance_bias
        double soc_variance_per_s, soc_variance_per_soc, polarisation_variance
        double polarisation_error, hysteresis_error
        double initial_soc_variance, initial_polarisation_variance
        double gate, failure_samples
        double error_variance, overvoltage_error, error_renewal_soc, settling_s
        double mode_hold_s, off_regime_weight, least_probability
        double rest_current_a, constant_voltage_margin_v
        int identify
        double prior_variance[6]
        double offset_variance_per_s, offset_variance_per_soc
        double memory_s, least_forgetting_factor, excitation_a, steep_soc
        double soh_window_s, temperature_error
        int learning

    ctypedef struct imm_cluster:
        double regime, slow_current_a, window_s, hysteresis_std, age_s, drawn_soc
        double offset_variance
        double swing_sums[3]
        double new_ratio, new_ratio_std, new_warmth
        double pulse_spent_as, last_step_s, activation
        double soc, soc_min, soc_max, soc_std, soh, soh_min, soh_std, capacity_ah
        double probability[3]
        double voltage_v, resistance_ohm, discharge_limit_w, charge_limit_w, limit_std_w
        double resets

    ctypedef struct imm_pace:
        pass

    imm_pace pace_of(const imm_model*, double step_s)

    ctypedef struct imm_sample:
        double step_s, mean_current_a, current_a
        const void* voltage_v
        const void* temperature_c
        imm_pace pace

    ctypedef struct imm_kernel:
        int block_vectors
        const block_field* fields
        void (*start)(const imm_model*, const void*, const void*, void*, int,
                      imm_cluster*) noexcept nogil
        void (*update)(const imm_model*, const void*, const void*, void*, int, imm_cluster*,
                       const imm_sample*) noexcept nogil

    const imm_kernel* imm_for(int isa, int single)


cdef struct feed:
    double step_s
    const double* mean_current_a
    const double* current_a
    const char* voltage_v
    const char* temperature_c
    Py_ssize_t row_bytes
    imm_pace pace


cdef inline tuple fed_stage(stage_function function, owner, const imm_model* model, readings,
                            int clusters, Py_ssize_t row_bytes):
    """A stage whose argument is a `feed`: the readings' arrays, as they are when it runs."""
    cdef const double[::1] mean_a = readings.mean_current_a, last_a = readings.current_a
    voltage_v, temperature_c = readings.voltage_v, readings.temperature_c
    if not (mean_a.shape[0] == last_a.shape[0] == clusters
            and voltage_v.nbytes == temperature_c.nbytes == clusters * row_bytes):
        raise ValueError("the readings do not have this estimator's shape")
    cdef feed arrays = feed(readings.step_s, &mean_a[0], &last_a[0], address(voltage_v),
                            address(temperature_c), row_bytes, pace_of(model, readings.step_s))
    return make_stage(function, owner, &arrays, sizeof(arrays), readings)


cdef inline imm_sample sample_of(const void* argument, int c) noexcept nogil:
    cdef const feed* arrays = <const feed*>argument
    return imm_sample(arrays.step_s, arrays.mean_current_a[c], arrays.current_a[c],
                      arrays.voltage_v + c * arrays.row_bytes,
                      arrays.temperature_c + c * arrays.row_bytes, arrays.pace)
