/* Recursive least squares with an adaptive forgetting factor, in output-error form.

   The voltage drop is modelled as  k0·Rd·i + k1·w1 + k2·w2 + offset,  where w1 and w2 are the
   nominal RC branches driven by the measured current. Past voltages are never regressors, as they
   are in the ARX form, so voltage noise does not bias the result. The offset takes up any SOC error. */
#ifndef RLS_H
#define RLS_H

#include "ukf.h"

/* Three factors on nominal resistances, two logarithms of factors on time constants, and volts. */
enum { DIAPHRAGM, FAST_GAIN, SLOW_GAIN, FAST_LOG_TIME, SLOW_LOG_TIME, OFFSET, PARAMETERS };
enum { PARAMETER_PAIRS = PARAMETERS * (PARAMETERS + 1) / 2 };

typedef struct {
    vec value[PARAMETERS], covariance[PARAMETER_PAIRS];
} identified;

typedef struct {
    vec gradient[PARAMETERS], error_v, noise;
    vec weight; /* 0 to 1: how far the sample belongs to this model */
    vec bias;   /* expected product of error and first regressor, due to current noise, negated */
} regression;

typedef struct {
    const double *prior_variance;
    double forgetting_per_sample, least_forgetting_factor, gate;
} rls_rules;

INLINE void rls_update(identified *fit, const regression *sample, const rls_rules *rules) {
    vec cross[PARAMETERS], variance = sample->noise;
    UNROLL for (int i = 0; i < PARAMETERS; i++) {
        cross[i] = fit->covariance[pair(i, OFFSET)];
        UNROLL for (int j = 0; j < OFFSET; j++) cross[i] += fit->covariance[pair(i, j)] * sample->gradient[j];
        variance += cross[i] * sample->gradient[i];
    }
    const vec precision = sample->weight / gated_variance(sample->error_v, variance, rules->gate);

    /* Shu et al. eq. 6, bounded: 1 − λ grows with the squared normalised error. */
    const vec forgotten = sample->weight * vmin(
        square(sample->error_v) / variance * splat(rules->forgetting_per_sample),
        splat(1 - rules->least_forgetting_factor));
    /* λ^−½ to first order. A parameter back at its prior forgets no more, which stops wind-up. */
    vec growth[PARAMETERS];
    UNROLL for (int i = 0; i < PARAMETERS; i++) {
        const mask learnt = fit->covariance[pair(i, i)] < splat(rules->prior_variance[i]);
        growth[i] = 1 + pick(learnt, forgotten / 2, splat(0));
        fit->value[i] += precision * (cross[i] * sample->error_v +
                                      fit->covariance[pair(i, DIAPHRAGM)] * sample->bias);
    }
    UNROLL for (int i = 0; i < PARAMETERS; i++) {
        const vec gain = cross[i] * precision;
        UNROLL for (int j = 0; j <= i; j++)
            fit->covariance[pair(i, j)] =
                (fit->covariance[pair(i, j)] - gain * cross[j]) * (growth[i] * growth[j]);
    }
    /* Unbounded time constants make the recursion diverge. */
    UNROLL for (int i = DIAPHRAGM; i <= SLOW_GAIN; i++) fit->value[i] = clamp(fit->value[i], 0.1, 10);
    UNROLL for (int i = FAST_LOG_TIME; i <= SLOW_LOG_TIME; i++) fit->value[i] = clamp(fit->value[i], -1, 1);
}

#endif
