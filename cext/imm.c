/* One step of the IMM: mix the modes, run a UKF for each, weigh them, and fuse. */
#include "cluster_estimate.h"
#include "imm_identify.h"

/* A block's view of the step, the same for all three modes. */
typedef struct {
    circuit nominal;
    vec voltage_v, hysteresis_v, soc_step, soc_noise, soc_per_v;
    mask measured;
} evidence;

typedef struct {
    vec likelihood, voltage_v;
    mask outlier;
} verdict;

INLINE evidence gather_evidence(const imm_model *model, const real *tables, const context *now,
                                block *cell, vec voltage_v, vec temperature_c) {
    evidence seen = {.voltage_v = voltage_v, .measured = vabs(voltage_v) < splat(1e6)};
    seen.soc_step = cell->soc_per_as * splat(-now->mean_current_a * now->step_s);
    const vec throughput = vabs(seen.soc_step);
    /* At rest the current sensor's offset would otherwise carry the hysteresis all the way. */
    if (fabs(now->mean_current_a) > model->rest_current_a)
        cell->hysteresis += (splat(now->mean_current_a < 0 ? 1 : -1) - cell->hysteresis) *
                            relaxed(throughput * splat(1 / model->hysteresis_soc));
    seen.nominal = nominal_circuit(model, tables, now->activation, cell->soc + seen.soc_step, temperature_c);
    seen.hysteresis_v = cell->hysteresis * seen.nominal.half_gap_v;
    seen.soc_per_v = 1 / vmax(seen.nominal.emf_slope_v, splat(0.02));
    /* As an unknown hysteresis settles, the SOC that the voltage shows moves with it. */
    seen.soc_noise = splat(model->soc_variance_per_s * now->step_s) +
                     splat(model->soc_variance_per_soc) * throughput +
                     splat(now->hysteresis_settled) * square(seen.nominal.half_gap_v * seen.soc_per_v);
    return seen;
}

/* Eqs. 7 and 20–21: the moments of the modes' beliefs, mixed with the given weights. */
INLINE belief mix(const belief filter[MODES], const vec weight[MODES]) {
    belief mixed;
    UNROLL for (int i = 0; i < STATES; i++)
        mixed.mean[i] = weight[0] * filter[0].mean[i] + weight[1] * filter[1].mean[i] + weight[2] * filter[2].mean[i];
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        vec apart[STATES];
        UNROLL for (int i = 0; i < STATES; i++) {
            apart[i] = filter[mode].mean[i] - mixed.mean[i];
            UNROLL for (int j = 0; j <= i; j++) {
                const vec part = weight[mode] * (filter[mode].covariance[pair(i, j)] + apart[i] * apart[j]);
                mixed.covariance[pair(i, j)] = mode ? mixed.covariance[pair(i, j)] + part : part;
            }
        }
    }
    return mixed;
}

/* A mode's starting belief, and its probability before the sample. */
INLINE belief interact(const context *now, const block *cell, int mode, vec *prior) {
    vec share[MODES];
    UNROLL for (int from = 0; from < MODES; from++)
        share[from] = splat(now->switching[from][mode]) * cell->probability[from];
    *prior = share[0] + share[1] + share[2];
    const vec scale = 1 / *prior;
    UNROLL for (int from = 0; from < MODES; from++) share[from] *= scale;
    return mix(cell->filter, share);
}

/* One mode's state equation. A branch's noise gives it a standing error in proportion to its drive. */
INLINE transition mode_transition(const imm_model *model, const context *now, const evidence *seen,
                                  const identified *fit, int mode, const lags *lag) {
    const int way = mode == DYNAMIC_DISCHARGE ? DISCHARGE : CHARGE;
    transition move = {.keep = {splat(1)}, .add = {seen->soc_step}, .noise = {seen->soc_noise}};
    UNROLL for (int k = 0; k < 2; k++) {
        const vec moved = lag->moved[k];
        const vec drive_v = fit->value[FAST_GAIN + k] * seen->nominal.branch_ohm[way][k] * splat(now->mean_current_a);
        move.keep[1 + k] = 1 - moved;
        move.add[1 + k] = moved * drive_v;
        move.noise[1 + k] = moved * (2 - moved) *
            (square(splat(model->polarisation_error) * drive_v) + splat(model->polarisation_variance));
    }
    return move;
}

/* Eqs. 14–17: corrects one mode's belief with the voltage, and says how well it foresaw it. */
INLINE verdict measure(const imm_model *model, const context *now, const evidence *seen,
                       const identified *fit, const forecast *foreseen, belief *state) {
    const vec current_a = splat(now->current_a), ohmic_ohm = ohmic_resistance(model, &seen->nominal, fit);
    const vec expected_v = foreseen->voltage_v + (seen->hysteresis_v - ohmic_ohm * current_a);
    const vec innovation_v = pick(seen->measured, seen->voltage_v - expected_v, splat(0));
    const vec variance = foreseen->variance + splat(model->voltage_variance) +
                         square(ohmic_ohm) * splat(model->current_variance) +
                         fit->covariance[0] * square(seen->nominal.diaphragm_ohm * current_a);
    const vec widened = gated_variance(innovation_v, variance, model->gate);
    const vec root_precision = inverse_sqrt(widened);
    const vec precision = pick(seen->measured, square(root_precision), splat(0));
    ukf_correct(state, foreseen, innovation_v, precision);
    const vec likelihood = root_precision * vexp(square(innovation_v) * precision * splat(-0.5));
    return (verdict){.likelihood = pick(seen->measured, likelihood, splat(1)),
                     .voltage_v = expected_v + foreseen->variance * precision * innovation_v,
                     .outlier = widened > variance};
}

/* Eqs. 18–21, with the predicted mode probabilities. Stores the modes, counted from the fused SOC. */
INLINE belief fuse(block *cell, belief filter[MODES], const vec prior[MODES], const verdict result[MODES]) {
    vec weight[MODES];
    UNROLL for (int mode = 0; mode < MODES; mode++) weight[mode] = prior[mode] * result[mode].likelihood;
    const vec scale = 1 / (weight[0] + weight[1] + weight[2]);
    cell->voltage_model_v = splat(0);
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        cell->probability[mode] = weight[mode] *= scale;
        cell->voltage_model_v += weight[mode] * result[mode].voltage_v;
    }
    const belief fused = mix(filter, weight);
    const vec soc = clamp(cell->soc + fused.mean[0], 0, 1);
    const vec shift = pick((soc > 0) & (soc < 1), soc - cell->soc, fused.mean[0]);
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        filter[mode].mean[0] -= shift;
        cell->filter[mode] = filter[mode];
    }
    cell->soc = pick(shift == shift, soc, cell->soc);
    return fused;
}

/* No amount of averaging removes a steady voltage error, so it is added to the filter's own variance. */
INLINE vec soc_std(const imm_model *model, const context *now, const evidence *seen, const belief *fused) {
    const vec bias = splat(model->voltage_bias_v * model->voltage_bias_v) +
                     square(splat(model->polarisation_error / 2) * fused->mean[1 + SLOW]) +
                     square(splat(model->hysteresis_error) * seen->hysteresis_v) +
                     square(splat(now->hysteresis_std) * seen->nominal.half_gap_v);
    const vec variance = fused->covariance[0] + bias * square(seen->soc_per_v);
    return variance * inverse_sqrt(variance);
}

INLINE mask is_sound(const imm_model *model, const block *cell, const identified *fit, const belief *fused) {
    const vec probe = cell->soc_std + cell->voltage_model_v + cell->diaphragm_sum + fit->value[OFFSET] +
                      cell->corrections_v + cell->trend + cell->nominal_v[FAST] + cell->nominal_v[SLOW];
    vec least = vmin(fused->covariance[pair(1, 1)], fused->covariance[pair(2, 2)]);
    UNROLL for (int i = 0; i < PARAMETERS; i++) least = vmin(least, fit->covariance[pair(i, i)]);
    return (vabs(probe) < splat(1e12)) & (least > 0) & (cell->outliers < splat(model->failure_samples));
}

INLINE cell_estimate report(const imm_model *model, const context *now, const circuit *nominal,
                            const block *cell, const lags *lag, vec relaxing_v) {
    const identified *fit = &cell->fit[now->regime];
    const vec ohmic_ohm = ohmic_resistance(model, nominal, fit);
    cell_estimate estimate = {
        .soc = cell->soc, .soc_std = cell->soc_std, .soh = cell->soh, .soh_std = cell->soh_std,
        .soc_per_as = cell->soc_per_as,
        .probability = {cell->probability[0], cell->probability[1], cell->probability[2]},
        .resting_v = cell->voltage_model_v + ohmic_ohm * splat(now->current_a) + relaxing_v,
        .charge_voltage_v = nominal->charge_voltage_v, .ohmic_variance = fit->covariance[0]};
    UNROLL for (int way = 0; way < 2; way++) {
        estimate.ohm[way] = ohmic_ohm + nominal->emf_slope_v * cell->soc_per_as * splat(now->step_s);
        UNROLL for (int k = 0; k < 2; k++)
            estimate.ohm[way] += lag->moved[k] * fit->value[FAST_GAIN + k] * nominal->branch_ohm[way][k];
    }
    return estimate;
}

/* What the next block will read, in twelve parts: all but the covariances of idle modes. */
INLINE void prefetch_next(const context *now, const block *cell, int part) {
    const block *next = cell + 1;
    if (part < 7) prefetch(next, offsetof(block, fit) / sizeof(vec), part, 7);
    else if (part < 9) prefetch(&next->fit[(now->regime + part - 6) % MODES], PARAMETERS + 1, 0, 1);
    else prefetch(&next->fit[now->regime], sizeof(identified) / sizeof(vec), part - 9, 3);
}

INLINE void update_block(const imm_model *model, const real *tables, const context *now, block *cell,
                         vec voltage_v, vec temperature_c, vec weight, totals *sum) {
    if (model->identify && now->regime != now->last_regime)
        hand_over(model, &cell->fit[now->last_regime], &cell->fit[now->regime]);
    if (now->opens_window) update_capacity(model, tables, cell, temperature_c);
    prefetch_next(now, cell, 0);
    const evidence seen = gather_evidence(model, tables, now, cell, voltage_v, temperature_c);

    /* Stage by stage, not mode by mode: the three chains of dependent operations then overlap. */
    belief filter[MODES];
    lags lag[MODES];
    forecast foreseen[MODES];
    verdict result[MODES];
    vec prior[MODES];
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        prefetch_next(now, cell, 1 + mode);
        lag[mode] = branch_lags(model, now, &cell->fit[mode]);
        filter[mode] = interact(now, cell, mode, &prior[mode]);
        const transition move = mode_transition(model, now, &seen, &cell->fit[mode], mode, &lag[mode]);
        ukf_predict(&filter[mode], &move);
    }
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        prefetch_next(now, cell, 4 + mode);
        foreseen[mode] = ukf_forecast(&filter[mode], tables, cell->soc);
    }
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        prefetch_next(now, cell, 7 + mode);
        result[mode] = measure(model, now, &seen, &cell->fit[mode], &foreseen[mode], &filter[mode]);
    }
    const belief fused = fuse(cell, filter, prior, result);
    prefetch_next(now, cell, 10);
    cell->soc_std = soc_std(model, now, &seen, &fused);
    cell->outliers = pick(result[0].outlier & result[1].outlier & result[2].outlier, cell->outliers + 1, splat(0));

    const lags *active = &lag[now->regime];
    if (model->identify) {
        const vec drop_v = (seen.nominal.emf_v - voltage_v) + seen.hysteresis_v;
        identify(model, now, &seen.nominal, cell, active, drop_v, seen.measured);
        cell->corrections_v += lookup(tables, OCV, locate(cell->soc)) - seen.nominal.emf_v;
    }
    prefetch_next(now, cell, 11);
    UNROLL for (int mode = 0; mode < MODES; mode++)
        cell->diaphragm_sum += cell->probability[mode] * (cell->fit[mode].value[DIAPHRAGM] - 1) * splat(now->step_s);

    const mask sound = is_sound(model, cell, &cell->fit[now->regime], &fused);
    vec relaxing_v = active->moved[FAST] * fused.mean[1 + FAST] + active->moved[SLOW] * fused.mean[1 + SLOW];
    if (__builtin_expect(any(~sound), 0)) {
        restart(model, tables, cell, ~sound, temperature_c, now->window_s);
        cell->resets += pick(sound, splat(0), splat(1));
        sum->resets += pick(sound, splat(0), weight);
        relaxing_v = pick(sound, relaxing_v, splat(0));
    }
    if (now->closes_window) close_window(model, cell, now->window_s, now->regime_s);
    const cell_estimate estimate = report(model, now, &seen.nominal, cell, active, relaxing_v);
    add_cell(model, &estimate, weight, sum);
}

static void update(const imm_model *model, const void *tables, const void *weights, void *blocks,
                   int block_count, imm_cluster *cluster, const imm_sample *sample) {
    const unsigned saved = flush_subnormals();
    const context now = begin_step(model, cluster, sample, block_count);
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b++)
        update_block(model, tables, &now, (block *)blocks + b, ((const vec *)sample->voltage_v)[b],
                     ((const vec *)sample->temperature_c)[b], ((const vec *)weights)[b], &sum);
    publish(model, &sum, now.current_a, cluster);
    restore_subnormals(saved);
}

/* Until the first sample, the estimates and limits are those of a resting cell at 25 °C. */
static void start(const imm_model *model, const void *tables, const void *weights, void *blocks,
                  int block_count, imm_cluster *cluster) {
    const context now = {.regime = DYNAMIC_DISCHARGE};
    const vec temperature_c = splat(25);
    const lags none = {0};
    cluster->regime = now.regime;
    cluster->slow_current_a = cluster->window_s = 0;
    memset(cluster->offset_drift, 0, sizeof cluster->offset_drift);
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b++) {
        block *cell = (block *)blocks + b;
        restart(model, tables, cell, ~(mask){0}, temperature_c, 0);
        const circuit nominal = nominal_circuit(model, tables, 1, cell->soc, temperature_c);
        const cell_estimate estimate = report(model, &now, &nominal, cell, &none, splat(0));
        add_cell(model, &estimate, ((const vec *)weights)[b], &sum);
    }
    publish(model, &sum, 0, cluster);
}

#define FIELD(member) BLOCK_FIELD(block, member)
static const block_field fields[] = {
    FIELD(soc), FIELD(soc_std), FIELD(hysteresis), FIELD(voltage_model_v), FIELD(probability),
    FIELD(filter), FIELD(nominal_v), FIELD(sensitivity_v), FIELD(corrections_v), FIELD(trend), FIELD(soh),
    FIELD(soh_std), FIELD(diaphragm_sum), FIELD(soc_per_as), FIELD(capacity_scale), FIELD(outliers),
    FIELD(resets), FIELD(fit), {0}};

const imm_kernel THIS_VARIANT(imm) = {sizeof(block) / sizeof(vec), fields, start, update};
