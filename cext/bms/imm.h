/* The IMM-UKF estimators of one cluster's cells (Shu et al. 2024). See docs/models/estimator.md. */
#ifndef IMM_H
#define IMM_H

#include <math.h>

#include "vector/variants.h"

enum { CONSTANT_CURRENT, CONSTANT_VOLTAGE, DYNAMIC_DISCHARGE, MODES };

typedef struct {
    /* The cell type's nominal values. */
    double capacity_as, contact_ohm, diaphragm_ohm, end_of_life_ohm, end_of_life_capacity;
    double time_constant_s[2], activation_knee_a, hysteresis_soc;
    double charge_voltage_v, charge_voltage_v_per_k, cutoff_voltage_v;
    double max_discharge_current_a, max_charge_current_a;
    double pulse_charge_current_a, pulse_charge_s;
    /* What the filter assumes of its sensors and its model. */
    double voltage_variance, current_variance, voltage_bias_v, resistance_bias;
    double soc_variance_per_s, soc_variance_per_soc, polarisation_variance;
    double polarisation_error, hysteresis_error;
    double initial_soc_variance, initial_polarisation_variance;
    double gate, failure_samples;
    /* The lasting error of a fitted model; see model_error.h. Zero variance turns it off. */
    double error_variance, overvoltage_error, error_renewal_soc, settling_s;
    /* Modes. */
    double mode_hold_s, off_regime_weight, least_probability, rest_current_a,
        constant_voltage_margin_v;
    /* Identification. */
    int identify;
    double prior_variance[6], offset_variance_per_s, offset_variance_per_soc;
    double memory_s, least_forgetting_factor, excitation_a, steep_soc;
    double soh_window_s, temperature_error;
    int learning; /* the slow filter gives the band of SOC */
} imm_model;

typedef struct {
    /* Carried between steps. */
    double regime, slow_current_a, window_s, hysteresis_std, age_s, drawn_soc;
    double offset_variance; /* that the fit's offset has gained since its last update */
    double swing_sums[3];   /* of the current's swing about its slow mean, to the powers 0 to 2 */
    /* The string's ohmic resistance when new, over the nominal one, and its relative error. */
    double new_ratio, new_ratio_std;
    double new_warmth; /* the factor of temperature on R_d when that was measured */
    double pulse_spent_as, last_step_s; /* see vector/pulse.h */
    double activation;                  /* at the last sample's mean current */
    /* Estimates, as means over the cells unless named otherwise. */
    double soc, soc_min, soc_max, soc_std, soh, soh_min, soh_std, capacity_ah;
    double probability[3];
    double voltage_v, resistance_ohm; /* the string's, at rest and over one step */
    double discharge_limit_w, charge_limit_w, limit_std_w;
    double resets;
} imm_cluster;

/* What depends on the length of a step alone: the odds of a switch to each other mode, and how far
   a lagged current moves, with each branch's time constant and over five minutes. */
typedef struct {
    double mode_switch, branch[2], steady;
} imm_pace;

static inline imm_pace pace_of(const imm_model *model, double step_s) {
    const double *lag_s = model->time_constant_s, steady_s = 300;
    const double forgotten = step_s > 0 ? -expm1(-step_s / model->mode_hold_s) : 1;
    return (imm_pace){fmax(forgotten / MODES, 1e-6),
                      {-expm1(-step_s / lag_s[0]), -expm1(-step_s / lag_s[1])},
                      -expm1(-step_s / steady_s)};
}

/* One sample: the mean current since the last one, and the values at its end. NaN is a missing
   voltage. A log's first sample has a step of zero. */
typedef struct {
    double step_s, mean_current_a, current_a;
    const void *voltage_v, *temperature_c;
    imm_pace pace;
} imm_sample;

typedef struct {
    int block_vectors;
    const block_field *fields;
    /* Starts every filter from the `soc`, `soh`, `hysteresis` and `capacity_scale` in its block. */
    void (*start)(const imm_model *, const void *tables, const void *weights, void *blocks,
                  int block_count, imm_cluster *);
    void (*update)(const imm_model *, const void *tables, const void *weights, void *blocks,
                   int block_count, imm_cluster *, const imm_sample *);
} imm_kernel;

DECLARE_VARIANTS(imm_kernel, imm)

#endif
