/* What the IMM keeps for each cell, and how it starts, restarts and turns resistance
   into health. */
#ifndef IMM_CELL_H
#define IMM_CELL_H

#include "imm_step.h"
#include "rls.h"

typedef struct {
    /* The modes' SOCs are counted from `soc`, which keeps their small steps exact in a float. */
    vec soc, soc_std, hysteresis, voltage_model_v;
    vec probability[MODES];
    /* Identification: the nominal branches, their derivatives by 1/τ, and the sum of the
       filter's corrections to the OCV, which the regression must not see as a signal. */
    vec nominal_v[2], sensitivity_v[2], corrections_v, trend;
    /* `diaphragm_sum` integrates the relative rise of R_d over the SOH window. */
    vec soh, soh_std, diaphragm_sum, soc_per_as, outliers;
    vec slow_voltage_v, swing_sums[2]; /* of the voltage's swing, and that times the current's */
    vec offset_v;                      /* of the OCV, as the slow filter has learnt it */
    belief filter[MODES];
    identified fit[MODES];
    vec capacity_scale, resets; /* which a usual step does not read */
} block;

/* Eq. 25: the SOH that is lost as the diaphragm resistance grows by its value when new. */
INLINE double soh_per_factor(const imm_model *model) {
    return model->diaphragm_ohm /
           (model->end_of_life_ohm - model->contact_ohm - model->diaphragm_ohm);
}

INLINE void update_capacity(const imm_model *model, const real *tables, block *cell,
                            vec temperature_c) {
    const vec left = 1 - (1 - clamp(cell->soh, -1, 1.2)) * splat(1 - model->end_of_life_capacity);
    const vec usable = lookup(tables, CAPACITY_BY_TEMPERATURE, locate_temperature(temperature_c));
    cell->soc_per_as = 1 / (splat(model->capacity_as) * cell->capacity_scale * left * usable);
}

/* Puts the chosen lanes back to their priors, keeping the last SOC and SOH where they
   are numbers. */
static __attribute__((noinline, unused)) void restart(const imm_model *model, const real *tables,
                                                      block *cell, mask chosen, vec temperature_c,
                                                      double window_s, double new_ratio) {
    block fresh = {
        .resets = cell->resets, .capacity_scale = cell->capacity_scale, .offset_v = cell->offset_v};
    fresh.soc = pick(cell->soc == cell->soc, clamp(cell->soc, 0, 1), splat(0.5));
    fresh.soh = pick(cell->soh == cell->soh, clamp(cell->soh, -5, 2), splat(1));
    fresh.hysteresis = pick(vabs(cell->hysteresis) <= 1, cell->hysteresis, splat(0));
    /* The slow filter has placed the SOC, and will again within a minute. */
    const double soc_variance = model->learning ? 1e-6 : model->initial_soc_variance;
    fresh.soc_std = pick(splat(model->learning) * cell->soc_std > 0, cell->soc_std,
                         splat(sqrt(model->initial_soc_variance)));
    fresh.soh_std = splat(sqrt(model->prior_variance[DIAPHRAGM]) * soh_per_factor(model));
    fresh.voltage_model_v = lookup(tables, OCV, locate(fresh.soc));
    /* The inverse of close_window. */
    const double contact = model->contact_ohm / model->diaphragm_ohm;
    const vec ohmic = splat(1 + contact) + (1 - fresh.soh) * splat(1 / soh_per_factor(model));
    const vec factor = ohmic * splat(new_ratio) - splat(contact);
    fresh.diaphragm_sum = (factor - 1) * splat(window_s);
    update_capacity(model, tables, &fresh, temperature_c);
    for (int mode = 0; mode < MODES; mode++) {
        fresh.probability[mode] = splat(1.0 / MODES);
        fresh.filter[mode].covariance[pair(0, 0)] = splat(soc_variance);
        for (int i = 1; i < STATES; i++)
            fresh.filter[mode].covariance[pair(i, i)] = splat(model->initial_polarisation_variance);
        fresh.fit[mode].value[DIAPHRAGM] = factor;
        for (int i = FAST_GAIN; i <= SLOW_RATE; i++) fresh.fit[mode].value[i] = splat(1);
        for (int i = 0; i < PARAMETERS; i++)
            fresh.fit[mode].covariance[pair(i, i)] = splat(model->prior_variance[i]);
    }
    for (size_t i = 0; i < sizeof(block) / sizeof(vec); i++)
        ((vec *)cell)[i] = pick(chosen, ((vec *)&fresh)[i], ((vec *)cell)[i]);
}

/* Eqs. 23–25: the probability-weighted diaphragm resistance, averaged over the window
   just ended. */
static __attribute__((noinline, unused)) void close_window(const imm_model *model,
                                                           const real *tables, const context *now,
                                                           block *cell, vec temperature_c) {
    const double contact = model->contact_ohm / model->diaphragm_ohm;
    vec variance = cell->fit[now->regime].covariance[0] +
                   square(splat(model->resistance_bias * (1 + contact)));
    /* In units of the nominal R_d, for a cell that was nominal when new. */
    const vec ohmic = (splat(1 + contact) + cell->diaphragm_sum * splat(1 / now->window_s)) *
                      splat(1 / now->string->new_ratio);
    cell->soh = 1 - (ohmic - splat(1 + contact)) * splat(soh_per_factor(model));
    variance = variance * splat(1 / (now->string->new_ratio * now->string->new_ratio)) +
               square(ohmic * splat(now->string->new_ratio_std));
    const vec warmth = lookup(tables, DIAPHRAGM_BY_TEMPERATURE, locate_temperature(temperature_c));
    variance += square(splat(model->temperature_error) * (ohmic - splat(contact)) *
                       (warmth * splat(1 / now->string->new_warmth) - 1));
    cell->soh_std = vsqrt(variance) * splat(soh_per_factor(model));
    cell->diaphragm_sum = splat(0);
}

#endif
