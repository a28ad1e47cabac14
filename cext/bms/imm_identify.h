/* Online identification within the IMM: the mode that the string is in learns from a sample, and
   passes on what the modes share. */
#ifndef IMM_IDENTIFY_H
#define IMM_IDENTIFY_H

#include "imm_cell.h"
#include "imm_step.h"

/* How far each branch moves towards its steady voltage in the step. */
typedef struct {
    vec moved[2];
} lags;

INLINE lags branch_lags(const imm_model *model, const context *now, const identified *fit) {
    lags lag;
    UNROLL
    for (int k = 0; k < 2; k++)
        lag.moved[k] =
            relaxed(splat(now->lag_s / model->time_constant_s[k]) * fit->value[FAST_RATE + k]);
    return lag;
}

INLINE vec ohmic_resistance(const imm_model *model, const circuit *nominal, const identified *fit) {
    return splat(model->contact_ohm) + fit->value[DIAPHRAGM] * nominal->diaphragm_ohm;
}

/* `to` takes one parameter's mean and variance from `from`, and keeps the distribution of the
   others given that one. A change that `to` could not have expected is drift, and says nothing of
   the others. */
INLINE void share_parameter(int shared, const identified *from, identified *to) {
    const vec moved = from->value[shared] - to->value[shared];
    const vec wanted = from->covariance[pair(shared, shared)];
    vec *variance = &to->covariance[pair(shared, shared)];
    *variance = vmax(vmax(*variance, wanted), square(moved / 2));
    const vec gained = wanted - *variance, precision = 1 / *variance;
    vec slope[PARAMETERS];
    UNROLL
    for (int i = 0; i < PARAMETERS; i++) slope[i] = to->covariance[pair(i, shared)] * precision;
    UNROLL
    for (int i = 0; i < PARAMETERS; i++) {
        to->value[i] += slope[i] * moved;
        UNROLL
        for (int j = 0; j <= i; j++) to->covariance[pair(i, j)] += slope[i] * slope[j] * gained;
    }
}

/* A cell has one diaphragm and one error of SOC, whichever way its current flows. Only the branches
   differ between modes. */
static __attribute__((noinline, unused)) void hand_over(const identified *from, identified *to) {
    share_parameter(OFFSET, from, to);
    share_parameter(DIAPHRAGM, from, to);
    bound_factors(to);
}

/* What the identification of all of a string's cells shares in a step. */
typedef struct {
    rls_rules rules;
    vec nominal_spans[2], contact_ohm, current_variance, voltage_variance, branch_error,
        offset_drift;
} fit_plan;

INLINE fit_plan plan_fit(const imm_model *model, const context *now) {
    fit_plan plan;
    UNROLL
    for (int i = 0; i < PARAMETERS; i++)
        plan.rules.prior_variance[i] = splat(model->prior_variance[i]);
    plan.rules.forgetting_per_sample = splat(now->step_s / model->memory_s);
    plan.rules.most_forgotten = splat(1 - model->least_forgetting_factor);
    plan.rules.per_square_gate = splat(1 / (model->gate * model->gate));
    for (int k = 0; k < 2; k++)
        plan.nominal_spans[k] = splat(now->step_s / model->time_constant_s[k]);
    plan.contact_ohm = splat(model->contact_ohm);
    plan.current_variance = splat(model->current_variance);
    plan.voltage_variance = splat(model->voltage_variance);
    /* Most of the branches' error is in their gains, which the fit itself removes. */
    plan.branch_error = splat(model->polarisation_error / 5 +
                              (model->error_variance > 0) * model->overvoltage_error);
    plan.offset_drift = splat(now->offset_drift);
    return plan;
}

INLINE void advance_regressors(const fit_plan *plan, const context *now, const circuit *nominal,
                               const lags *lag, block *cell) {
    const int way = now->mean_current_a < 0 ? CHARGE : DISCHARGE;
    UNROLL
    for (int k = 0; k < 2; k++) {
        const vec gap_v =
            nominal->branch_ohm[way][k] * splat(now->mean_current_a) - cell->nominal_v[k];
        cell->sensitivity_v[k] =
            (1 - lag->moved[k]) * (cell->sensitivity_v[k] + plan->nominal_spans[k] * gap_v);
        cell->nominal_v[k] += lag->moved[k] * gap_v;
    }
}

/* The fit's target is `drop_v`: the OCV less the measured voltage. */
INLINE void regress(const fit_plan *plan, const context *now, const circuit *nominal, block *cell,
                    vec drop_v, mask measured, lesson *found) {
    identified *fit = &cell->fit[now->regime];
    regression sample;
    sample.gradient[DIAPHRAGM] = nominal->diaphragm_ohm * splat(now->current_a);
    vec polarisation_v = {0};
    UNROLL
    for (int k = 0; k < 2; k++) {
        sample.gradient[FAST_GAIN + k] = cell->nominal_v[k];
        sample.gradient[FAST_RATE + k] = fit->value[FAST_GAIN + k] * cell->sensitivity_v[k];
        polarisation_v += fit->value[FAST_GAIN + k] * cell->nominal_v[k];
    }
    const vec ohmic_ohm = plan->contact_ohm + fit->value[DIAPHRAGM] * nominal->diaphragm_ohm;
    const vec current_noise = ohmic_ohm * plan->current_variance;
    const vec modelled_v = fit->value[OFFSET] + ohmic_ohm * splat(now->current_a) + polarisation_v;
    sample.error_v = pick(measured, drop_v - cell->corrections_v - modelled_v, splat(0));
    sample.noise = plan->voltage_variance + ohmic_ohm * current_noise +
                   square(plan->branch_error * polarisation_v);
    sample.weight = pick(measured, cell->probability[now->regime], splat(0));
    sample.bias = nominal->diaphragm_ohm * current_noise;
    fit->covariance[pair(OFFSET, OFFSET)] += plan->offset_drift;
    rls_weigh(fit, &cell->trend, &sample, &plan->rules, found);
}

INLINE void refit(const fit_plan *plan, const context *now, const lesson *found, block *cell) {
    identified *fit = &cell->fit[now->regime];
    const vec rate[2] = {fit->value[FAST_RATE], fit->value[SLOW_RATE]};
    rls_learn(fit, found, &plan->rules);
    if (__builtin_expect(leaves_bounds(fit), 0)) project_factors(fit);
    /* The branches are moved to where the new time constants would have brought them. */
    UNROLL
    for (int k = 0; k < 2; k++)
        cell->nominal_v[k] += cell->sensitivity_v[k] * (fit->value[FAST_RATE + k] - rate[k]);
}

#endif
