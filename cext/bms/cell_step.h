/* The parts of a cell's step that every method shares: its model before the sample, and its
   checks and report after it. */
#ifndef CELL_STEP_H
#define CELL_STEP_H

#include "cluster_estimate.h"
#include "imm_identify.h"
#include "model_error.h"

/* A block's view of the step. */
typedef struct {
    circuit nominal;
    vec voltage_v, hysteresis_v, soc_step, soc_noise, soc_per_v;
    mask measured;
} evidence;

/* A full cell floats at the voltage of its gassing, which the circuit does not have. The slow
   branch takes that voltage, to decay from it, and the sample tells only that it is full. */
static __attribute__((noinline)) void follow_float(const context *now, block *cell,
                                                   evidence *seen) {
    const vec voltage_v = seen->voltage_v, resting_v = seen->nominal.emf_v + seen->hysteresis_v;
    const mask floating = (cell->soc > splat(0.98)) & (voltage_v > splat(1.015) * resting_v);
    const vec branch_v = resting_v - voltage_v;
    for (int mode = 0; mode < MODES; mode++) {
        belief *state = &cell->filter[mode];
        const vec factor = vmin(splat(FULL_STD) / vsqrt(state->covariance[0]), splat(1));
        narrow(state, pick(floating, factor, splat(1)));
        state->mean[1 + SLOW] = pick(floating, branch_v, state->mean[1 + SLOW]);
    }
    cell->nominal_v[SLOW] =
        pick(floating, branch_v / cell->fit[now->regime].value[SLOW_GAIN], cell->nominal_v[SLOW]);
    seen->measured &= ~floating;
}

INLINE evidence gather_evidence(const imm_model *model, const real *tables, const context *now,
                                block *cell, vec voltage_v, vec temperature_c) {
    evidence seen = {.voltage_v = voltage_v, .measured = vabs(voltage_v) < splat(1e6)};
    seen.soc_step = cell->soc_per_as * splat(-now->mean_current_a * now->step_s);
    const vec throughput = vabs(seen.soc_step);
    /* At rest the current sensor's offset would otherwise carry the hysteresis all the way. */
    if (fabs(now->mean_current_a) > model->rest_current_a)
        cell->hysteresis += (splat(now->mean_current_a < 0 ? 1 : -1) - cell->hysteresis) *
                            relaxed(throughput * splat(1 / model->hysteresis_soc));
    seen.nominal = nominal_circuit(model, tables, now->likely, now->activation,
                                   cell->soc + seen.soc_step, temperature_c);
    seen.hysteresis_v = cell->hysteresis * seen.nominal.half_gap_v + cell->offset_v;
    seen.soc_per_v = 1 / vmax(seen.nominal.emf_slope_v, splat(0.02));
    /* As an unknown hysteresis settles, the SOC that the voltage shows moves with it. */
    seen.soc_noise =
        splat(model->soc_variance_per_s * now->step_s) +
        splat(model->soc_variance_per_soc) * throughput +
        splat(now->hysteresis_settled) * square(seen.nominal.half_gap_v * seen.soc_per_v);
    return seen;
}

/* One mode's state equation. A branch's noise gives it a standing error in proportion to
   its drive. */
INLINE transition mode_transition(const imm_model *model, const context *now, const evidence *seen,
                                  const identified *fit, int mode, const lags *lag) {
    const int way = mode == DYNAMIC_DISCHARGE ? DISCHARGE : CHARGE;
    transition move = {.keep = {splat(1)}, .add = {seen->soc_step}, .noise = {seen->soc_noise}};
    UNROLL
    for (int k = 0; k < 2; k++) {
        const vec moved = lag->moved[k];
        const vec drive_v = fit->value[FAST_GAIN + k] * seen->nominal.branch_ohm[way][k] *
                            splat(now->mean_current_a);
        move.keep[1 + k] = 1 - moved;
        move.add[1 + k] = moved * drive_v;
        move.noise[1 + k] = moved * (2 - moved) *
                            (square(splat(model->polarisation_error) * drive_v) +
                             splat(model->polarisation_variance));
    }
    return move;
}

/* The voltage that a belief expects, and the variance of the sample about it. */
typedef struct {
    vec voltage_v, innovation_v, variance, ohmic_v;
} expectation;

INLINE expectation expect(const imm_model *model, const context *now, const evidence *seen,
                          const identified *fit, const forecast *foreseen) {
    const vec current_a = splat(now->current_a),
              ohmic_ohm = ohmic_resistance(model, &seen->nominal, fit);
    expectation expected = {.ohmic_v = ohmic_ohm * current_a};
    expected.voltage_v = foreseen->voltage_v + (seen->hysteresis_v - ohmic_ohm * current_a);
    expected.innovation_v = pick(seen->measured, seen->voltage_v - expected.voltage_v, splat(0));
    expected.variance = foreseen->variance + splat(model->voltage_variance) +
                        square(ohmic_ohm) * splat(model->current_variance) +
                        fit->covariance[0] * square(seen->nominal.diaphragm_ohm * current_a);
    return expected;
}

INLINE doubt doubt_sample(const imm_model *model, const context *now, const expectation *expected,
                          const belief *state, const forecast *foreseen, vec error_scale) {
    return weigh_sample(model, now, error_scale,
                        expected->ohmic_v + state->mean[1] + state->mean[2], expected->innovation_v,
                        square(foreseen->cross[0]) / state->covariance[0], expected->variance);
}

/* Moves the cell's SOC by a belief's mean, within 0 to 1, and returns what to take from
   that mean. */
INLINE vec move_origin(block *cell, vec mean) {
    const vec soc = clamp(cell->soc + mean, 0, 1);
    const vec shift = pick((soc > 0) & (soc < 1), soc - cell->soc, mean);
    cell->soc = pick(shift == shift, soc, cell->soc);
    return shift;
}

/* No amount of averaging removes a steady voltage error, so it is added to the filter's own
   variance. */
INLINE vec soc_std(const imm_model *model, const context *now, const evidence *seen,
                   const belief *fused) {
    const vec bias = splat(model->voltage_bias_v * model->voltage_bias_v) +
                     square(splat(model->polarisation_error / 2) * fused->mean[1 + SLOW]) +
                     square(splat(model->hysteresis_error) * seen->hysteresis_v) +
                     square(splat(now->hysteresis_std) * seen->nominal.half_gap_v);
    const vec variance = fused->covariance[0] + bias * square(seen->soc_per_v);
    return variance * inverse_sqrt(variance);
}

/* Keeps what a filter made of the sample, and returns the cells whose filter is still sound. */
INLINE mask take_estimate(const imm_model *model, const context *now, const evidence *seen,
                          const belief *fused, vec voltage_v, mask outlier, block *cell) {
    cell->voltage_model_v = voltage_v;
    if (!model->learning) cell->soc_std = soc_std(model, now, seen, fused);
    cell->outliers = pick(outlier, cell->outliers + 1, splat(0));
    const vec probe = cell->soc_std + fused->covariance[0] + cell->voltage_model_v;
    const vec least = vmin(fused->covariance[pair(1, 1)], fused->covariance[pair(2, 2)]);
    return (vabs(probe) < splat(1e12)) & (least > 0) &
           (cell->outliers < splat(model->failure_samples));
}

INLINE mask fit_is_sound(const block *cell, const identified *fit) {
    const vec probe = cell->diaphragm_sum + fit->value[OFFSET] + cell->corrections_v + cell->trend +
                      cell->nominal_v[FAST] + cell->nominal_v[SLOW];
    vec least = fit->covariance[0];
    UNROLL
    for (int i = 1; i < PARAMETERS; i++) least = vmin(least, fit->covariance[pair(i, i)]);
    return (vabs(probe) < splat(1e12)) & (least > 0);
}

INLINE cell_estimate report(const imm_model *model, const context *now, const circuit *nominal,
                            const block *cell, const lags *lag, vec relaxing_v) {
    const identified *fit = &cell->fit[now->regime];
    const vec ohmic_ohm = ohmic_resistance(model, nominal, fit);
    cell_estimate estimate = {
        .soc = cell->soc,
        .soc_std = cell->soc_std,
        .soh = cell->soh,
        .soh_std = cell->soh_std,
        .soc_per_as = cell->soc_per_as,
        .probability = {cell->probability[0], cell->probability[1], cell->probability[2]},
        .resting_v = cell->voltage_model_v + ohmic_ohm * splat(now->current_a) + relaxing_v,
        .charge_voltage_v = nominal->charge_voltage_v,
        .ohmic_variance = fit->covariance[0]};
    UNROLL
    for (int way = 0; way < 2; way++) {
        estimate.ohm[way] =
            ohmic_ohm + nominal->emf_slope_v * cell->soc_per_as * splat(now->step_s);
        UNROLL
        for (int k = 0; k < 2; k++)
            estimate.ohm[way] +=
                lag->moved[k] * fit->value[FAST_GAIN + k] * nominal->branch_ohm[way][k];
    }
    return estimate;
}

/* The OCV less the measured voltage. */
INLINE vec drop_v(const evidence *seen) {
    return (seen->nominal.emf_v - seen->voltage_v) + seen->hysteresis_v;
}

/* Sums the filter's corrections of the OCV, and the terms of a regression of the voltage on the
   current, each less its slow mean. */
INLINE void note_sample(const imm_model *model, const real *tables, const context *now,
                        const evidence *seen, block *cell) {
    if (model->identify)
        cell->corrections_v +=
            lookup(tables, OCV, locate_in(cell->soc, now->likely.soc)) - seen->nominal.emf_v;
    const vec swing_v = pick(seen->measured, seen->voltage_v - cell->slow_voltage_v, splat(0));
    const mask begun = cell->slow_voltage_v > 0;
    const vec moved_v = pick(begun, splat(now->slow_pace) * swing_v, swing_v);
    const vec left_v = swing_v - moved_v;
    cell->slow_voltage_v += moved_v;
    cell->swing_sums[0] += left_v;
    cell->swing_sums[1] += left_v * splat(now->swing_a);
}

/* How far the branches would relax in a further step at rest. */
INLINE vec relaxing(const lags *lag, const belief *fused) {
    return lag->moved[FAST] * fused->mean[1 + FAST] + lag->moved[SLOW] * fused->mean[1 + SLOW];
}

/* The rare work at the end of a step: filters that failed restart, and the SOH window closes. */
INLINE void close_step(const imm_model *model, const real *tables, const context *now, block *cell,
                       mask sound, vec temperature_c, vec weight, imm_cluster *cluster) {
    if (__builtin_expect(any(~sound), 0)) {
        restart(model, tables, cell, ~sound, temperature_c, now->window_s, cluster->new_ratio);
        cell->resets += pick(sound, splat(0), splat(1));
        cluster->resets += lane_sum(pick(sound, splat(0), weight));
    }
    if (now->closes_window) close_window(model, tables, now, cell, temperature_c);
}

/* Until the first sample, the estimates and limits are those of a resting cell at 25 °C. */
static void start(const imm_model *model, const void *tables, const void *weights, void *blocks,
                  int block_count, imm_cluster *cluster) {
    const context now = {.regime = DYNAMIC_DISCHARGE};
    const vec temperature_c = splat(25);
    const lags none = {0};
    cluster->regime = now.regime;
    cluster->slow_current_a = cluster->window_s = cluster->age_s = cluster->drawn_soc = 0;
    cluster->offset_variance = 0;
    memset(cluster->swing_sums, 0, sizeof cluster->swing_sums);
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b++) {
        block *cell = (block *)blocks + b;
        restart(model, tables, cell, ~(mask){0}, temperature_c, 0, cluster->new_ratio);
        const circuit nominal =
            nominal_circuit(model, tables, ANY_WINDOWS, 1, cell->soc, temperature_c);
        const cell_estimate estimate = report(model, &now, &nominal, cell, &none, splat(0));
        add_cell(model, &estimate, ((const vec *)weights)[b], &sum);
    }
    publish(model, &sum, 0, cluster);
}

#endif
