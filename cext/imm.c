#include "imm_cell.h"

enum { FAST, SLOW };
enum { DISCHARGE, CHARGE };

/* What a step shares among all cells of a cluster. */
typedef struct {
    double step_s, mean_current_a, current_a, activation;
    double switching[MODES][MODES];
    double hysteresis_std, hysteresis_settled, window_s;
    int regime, last_regime, excited, opens_window, closes_window;
} context;

/* The nominal circuit at a cell's estimated SOC and measured temperature. */
typedef struct {
    vec emf_v, emf_slope_v, half_gap_v, diaphragm_ohm, branch_ohm[2][2];
} circuit;

typedef struct {
    vec cells, soc, soc_min, soc_max, soc_std, soh, soh_min, soh_std, soc_per_as;
    vec probability[MODES], voltage_v, ohm, ohmic_variance, limit_a[2], resets;
} totals;

INLINE int direction(int mode) { return mode == DYNAMIC_DISCHARGE ? DISCHARGE : CHARGE; }

INLINE vec charge_voltage(const imm_model *model, vec temperature_c) {
    return splat(model->charge_voltage_v) + splat(model->charge_voltage_v_per_k) * (temperature_c - 25);
}

/* The charger holds the voltage of the highest cell, so one cell at the limit sets the string's regime. */
INLINE int observe_regime(const imm_model *model, const imm_sample *sample, int block_count) {
    if (sample->current_a > model->rest_current_a) return DYNAMIC_DISCHARGE;
    const vec *voltage_v = sample->voltage_v, *temperature_c = sample->temperature_c;
    vec excess_v = splat(-INFINITY);
    for (int b = 0; b < block_count; b++)
        excess_v = vmax(voltage_v[b] - charge_voltage(model, temperature_c[b]), excess_v);
    if (lane_max(excess_v) > -model->constant_voltage_margin_v) return CONSTANT_VOLTAGE;
    return sample->current_a < -model->rest_current_a ? CONSTANT_CURRENT : DYNAMIC_DISCHARGE;
}

/* Near zero current the modes predict the same voltage, and likelihood alone cannot tell them
   apart. So the Markov chain is conditioned on the regime that the measurements show. */
INLINE void fill_switching(const imm_model *model, context *now) {
    const double leave = -expm1(-now->step_s / model->mode_hold_s) / MODES;
    for (int from = 0; from < MODES; from++) {
        double *row = now->switching[from], sum = 0;
        for (int to = 0; to < MODES; to++) {
            row[to] = (from == to ? 1 - (MODES - 1) * leave : leave) + 1e-6;
            row[to] *= to == now->regime ? 1 : model->off_regime_weight;
            sum += row[to];
        }
        for (int to = 0; to < MODES; to++) row[to] /= sum;
    }
}

INLINE context begin_step(const imm_model *model, imm_cluster *cluster, const imm_sample *sample,
                          int block_count) {
    context now = {.step_s = sample->step_s, .mean_current_a = sample->mean_current_a,
                   .current_a = sample->current_a, .last_regime = (int)cluster->regime};
    now.activation = activation_share(now.mean_current_a, model->activation_knee_a);
    cluster->regime = now.regime = observe_regime(model, sample, block_count);
    fill_switching(model, &now);

    now.excited = model->identify && fabs(now.current_a - cluster->slow_current_a) > model->excitation_a;
    cluster->slow_current_a += -expm1(-now.step_s / model->time_constant_s[SLOW]) *
                               (now.mean_current_a - cluster->slow_current_a);

    /* Throughput makes the cell forget its unknown starting hysteresis. */
    const double throughput = fabs(now.mean_current_a) * now.step_s / model->capacity_as;
    now.hysteresis_std = cluster->hysteresis_std * exp(-throughput / model->hysteresis_soc);
    now.hysteresis_settled = pow(cluster->hysteresis_std, 2) - pow(now.hysteresis_std, 2);
    cluster->hysteresis_std = now.hysteresis_std;

    now.opens_window = cluster->window_s == 0;
    now.window_s = cluster->window_s + now.step_s;
    now.closes_window = now.window_s >= model->soh_window_s * (1 - 1e-9);
    cluster->window_s = now.closes_window ? 0 : now.window_s;
    return now;
}

INLINE circuit nominal_circuit(const imm_model *model, const real *tables, const context *now,
                               vec soc, vec temperature_c) {
    const position at = locate_soc(soc), warmth = locate_temperature(temperature_c);
    const vec slow = lookup(tables, POLARISATION_BY_TEMPERATURE, warmth);
    const vec fast = slow * splat(now->activation);
    circuit nominal;
    nominal.emf_v = lookup_with_slope(tables, OCV, at, &nominal.emf_slope_v);
    nominal.half_gap_v = lookup(tables, HYSTERESIS, at);
    nominal.diaphragm_ohm = splat(model->diaphragm_ohm) * lookup(tables, DIAPHRAGM_BY_SOC, at) *
                            lookup(tables, DIAPHRAGM_BY_TEMPERATURE, warmth);
    nominal.branch_ohm[DISCHARGE][FAST] = fast * lookup(tables, FAST_DISCHARGE, at);
    nominal.branch_ohm[DISCHARGE][SLOW] = slow * lookup(tables, SLOW_DISCHARGE, at);
    nominal.branch_ohm[CHARGE][FAST] = fast * lookup(tables, FAST_CHARGE, at);
    nominal.branch_ohm[CHARGE][SLOW] = slow * lookup(tables, SLOW_CHARGE, at);
    return nominal;
}

/* Eq. 7: the moments of the modes' beliefs, mixed with the given weights. */
INLINE belief mix(const belief filter[MODES], const vec weight[MODES]) {
    belief mixed = {0};
    UNROLL for (int mode = 0; mode < MODES; mode++)
        UNROLL for (int i = 0; i < STATES; i++) mixed.mean[i] += weight[mode] * filter[mode].mean[i];
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        vec apart[STATES];
        UNROLL for (int i = 0; i < STATES; i++) {
            apart[i] = filter[mode].mean[i] - mixed.mean[i];
            UNROLL for (int j = 0; j <= i; j++)
                mixed.covariance[pair(i, j)] +=
                    weight[mode] * (filter[mode].covariance[pair(i, j)] + apart[i] * apart[j]);
        }
    }
    return mixed;
}

INLINE vec ohmic_resistance(const imm_model *model, const circuit *nominal, const identified *fit) {
    return splat(model->contact_ohm) + fit->value[DIAPHRAGM] * nominal->diaphragm_ohm;
}

/* The step's length in time constants of a branch. */
INLINE vec elapsed(const imm_model *model, const context *now, const identified *fit, int branch) {
    return splat(now->step_s / model->time_constant_s[branch]) * vexp(-fit->value[FAST_LOG_TIME + branch]);
}

/* One mode's state equation. A branch's noise gives it a standing error in proportion to its drive. */
INLINE transition mode_transition(const imm_model *model, const context *now, const circuit *nominal,
                                  const identified *fit, int mode, const vec moved[2], vec soc_step,
                                  vec soc_noise) {
    transition move = {.keep = {splat(1)}, .add = {soc_step}, .noise = {soc_noise}};
    UNROLL for (int k = 0; k < 2; k++) {
        const vec drive_v = fit->value[FAST_GAIN + k] * nominal->branch_ohm[direction(mode)][k] *
                            splat(now->mean_current_a);
        move.keep[1 + k] = 1 - moved[k];
        move.add[1 + k] = moved[k] * drive_v;
        move.noise[1 + k] = moved[k] * (2 - moved[k]) *
            (square(splat(model->polarisation_error) * drive_v) + splat(model->polarisation_variance));
    }
    return move;
}

/* Advances the regressors and updates the parameters of the mode that the string is in. */
INLINE void identify(const imm_model *model, const context *now, const circuit *nominal, block *cell,
                     const vec spans[2], const vec moved[2], vec drop_v, mask measured) {
    identified *fit = &cell->fit[now->regime];
    const int way = now->mean_current_a < 0 ? CHARGE : DISCHARGE;
    regression sample;
    sample.gradient[DIAPHRAGM] = nominal->diaphragm_ohm * splat(now->current_a);
    sample.gradient[OFFSET] = splat(1);
    vec polarisation_v = {0};
    UNROLL for (int k = 0; k < 2; k++) {
        const vec gap_v = nominal->branch_ohm[way][k] * splat(now->mean_current_a) - cell->nominal_v[k];
        cell->sensitivity_v[k] = (1 - moved[k]) * (cell->sensitivity_v[k] - spans[k] * gap_v);
        cell->nominal_v[k] += moved[k] * gap_v;
        sample.gradient[FAST_GAIN + k] = cell->nominal_v[k];
        sample.gradient[FAST_LOG_TIME + k] = fit->value[FAST_GAIN + k] * cell->sensitivity_v[k];
        polarisation_v += fit->value[FAST_GAIN + k] * cell->nominal_v[k];
    }
    if (!now->excited) return;

    const vec ohmic_ohm = ohmic_resistance(model, nominal, fit);
    const vec current_noise = ohmic_ohm * splat(model->current_variance);
    sample.error_v = pick(measured, drop_v - cell->corrections_v - fit->value[OFFSET] -
                                    ohmic_ohm * splat(now->current_a) - polarisation_v, splat(0));
    sample.noise = splat(model->voltage_variance) + ohmic_ohm * current_noise +
                   square(splat(model->polarisation_error / 5) * polarisation_v);
    sample.weight = pick(measured, cell->probability[now->regime], splat(0));
    sample.bias = nominal->diaphragm_ohm * current_noise;
    const rls_rules rules = {model->prior_variance, now->step_s / model->memory_s,
                             model->least_forgetting_factor, model->gate};
    const vec log_time[2] = {fit->value[FAST_LOG_TIME], fit->value[SLOW_LOG_TIME]};
    rls_update(fit, &sample, &rules);
    UNROLL for (int k = 0; k < 2; k++)
        cell->nominal_v[k] += cell->sensitivity_v[k] * (fit->value[FAST_LOG_TIME + k] - log_time[k]);
}

/* Adds the block to the cluster's estimates, and to its limits for a next step of the same length. */
INLINE void add_cell(const imm_model *model, const context *now, const circuit *nominal,
                     const block *cell, const belief *fused, const vec moved[2], vec temperature_c,
                     vec weight, totals *sum) {
    const identified *fit = &cell->fit[now->regime];
    const vec ohmic_ohm = ohmic_resistance(model, nominal, fit);
    const vec resting_v = cell->voltage_model_v + ohmic_ohm * splat(now->current_a) +
                          moved[FAST] * fused->mean[1 + FAST] + moved[SLOW] * fused->mean[1 + SLOW];
    const vec headroom_v[2] = {resting_v - splat(model->cutoff_voltage_v),
                               charge_voltage(model, temperature_c) - resting_v};
    const vec emf_ohm = nominal->emf_slope_v * cell->soc_per_as * splat(now->step_s);
    UNROLL for (int way = 0; way < 2; way++) {
        vec ohm = ohmic_ohm + emf_ohm;
        UNROLL for (int k = 0; k < 2; k++) ohm += moved[k] * fit->value[FAST_GAIN + k] * nominal->branch_ohm[way][k];
        sum->limit_a[way] = vmin(headroom_v[way] / ohm, sum->limit_a[way]);
        if (way == DISCHARGE) sum->ohm += weight * ohm;
    }
    sum->voltage_v += weight * resting_v;
    sum->ohmic_variance += weight * fit->covariance[0];
    sum->cells += weight;
    sum->soc += weight * cell->soc;
    sum->soc_min = vmin(sum->soc_min, cell->soc);
    sum->soc_max = vmax(sum->soc_max, cell->soc);
    sum->soc_std += weight * cell->soc_std;
    sum->soh += weight * cell->soh;
    sum->soh_min = vmin(sum->soh_min, cell->soh);
    sum->soh_std += weight * cell->soh_std;
    sum->soc_per_as += weight * cell->soc_per_as;
    UNROLL for (int mode = 0; mode < MODES; mode++) sum->probability[mode] += weight * cell->probability[mode];
}

INLINE void publish(const imm_model *model, const context *now, const totals *sum, imm_cluster *cluster) {
    const double cells = lane_sum(sum->cells);
    cluster->soc = lane_sum(sum->soc) / cells;
    cluster->soc_min = lane_min(sum->soc_min);
    cluster->soc_max = lane_max(sum->soc_max);
    cluster->soc_std = lane_sum(sum->soc_std) / cells;
    cluster->soh = lane_sum(sum->soh) / cells;
    cluster->soh_min = lane_min(sum->soh_min);
    cluster->soh_std = lane_sum(sum->soh_std) / cells;
    cluster->capacity_ah = cells / lane_sum(sum->soc_per_as) / 3600;
    for (int mode = 0; mode < MODES; mode++) cluster->probability[mode] = lane_sum(sum->probability[mode]) / cells;
    cluster->resets += lane_sum(sum->resets);

    const double volts = cluster->voltage_v = lane_sum(sum->voltage_v);
    const double ohm = cluster->resistance_ohm = lane_sum(sum->ohm);
    /* The limit is uncertain through the voltage reading, and through the resistance over the
       distance from the present current. One standard deviation is held back. */
    const double relative_variance = lane_sum(sum->ohmic_variance) / cells;
    const double reading_a = model->voltage_bias_v * cells / ohm;
    const double rated_a[2] = {model->max_discharge_current_a, model->max_charge_current_a};
    double limit_a[2], std_a[2];
    for (int way = 0; way < 2; way++) {
        const double expected_a = lane_min(sum->limit_a[way]);
        const double distance_a = (way == DISCHARGE ? expected_a : -expected_a) - now->current_a;
        std_a[way] = sqrt(reading_a * reading_a + relative_variance * distance_a * distance_a);
        limit_a[way] = fmax(0, fmin(expected_a - std_a[way], rated_a[way]));
    }
    const double out_a = fmin(limit_a[DISCHARGE], volts / (2 * ohm)), in_a = limit_a[CHARGE];
    cluster->discharge_limit_w = fmax(0, out_a * (volts - out_a * ohm));
    cluster->charge_limit_w = fmax(0, in_a * (volts + in_a * ohm));
    cluster->limit_std_w = volts * fmax(std_a[DISCHARGE], std_a[CHARGE]);
}

INLINE void update_block(const imm_model *model, const real *tables, const context *now, block *cell,
                         vec voltage_v, vec temperature_c, vec weight, totals *sum) {
    const mask measured = vabs(voltage_v) < splat(1e6);
    if (model->identify && now->regime != now->last_regime)
        hand_over(model, &cell->fit[now->last_regime], &cell->fit[now->regime]);

    if (now->opens_window) update_capacity(model, tables, cell, temperature_c);
    const vec soc_step = cell->soc_per_as * splat(-now->mean_current_a * now->step_s);
    const vec throughput = vabs(soc_step);
    cell->hysteresis += (splat(now->mean_current_a < 0 ? 1 : -1) - cell->hysteresis) *
                        relaxed(throughput * splat(1 / model->hysteresis_soc));
    const vec counted_soc = cell->soc + soc_step;
    const circuit nominal = nominal_circuit(model, tables, now, counted_soc, temperature_c);
    const vec hysteresis_v = cell->hysteresis * nominal.half_gap_v;
    const vec soc_per_v = 1 / vmax(nominal.emf_slope_v, splat(0.02));
    const vec soc_noise = splat(model->soc_variance_per_s * now->step_s) +
                          splat(model->soc_variance_per_soc) * throughput +
                          splat(now->hysteresis_settled) * square(nominal.half_gap_v * soc_per_v);

    belief filter[MODES];
    vec prior[MODES], spans[MODES][2], moved[MODES][2], likelihood[MODES], model_v[MODES];
    mask outlier = measured;
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        vec share[MODES];
        prior[mode] = splat(0);
        UNROLL for (int from = 0; from < MODES; from++)
            prior[mode] += share[from] = splat(now->switching[from][mode]) * cell->probability[from];
        const vec scale = 1 / prior[mode];
        UNROLL for (int from = 0; from < MODES; from++) share[from] *= scale;
        filter[mode] = mix(cell->filter, share);

        const identified *fit = &cell->fit[mode];
        UNROLL for (int k = 0; k < 2; k++) moved[mode][k] = relaxed(spans[mode][k] = elapsed(model, now, fit, k));
        const transition move =
            mode_transition(model, now, &nominal, fit, mode, moved[mode], soc_step, soc_noise);
        ukf_predict(&filter[mode], &move);

        const forecast seen = ukf_forecast(&filter[mode], tables, cell->soc);
        const vec ohmic_ohm = ohmic_resistance(model, &nominal, fit);
        const vec expected_v = seen.voltage_v + (hysteresis_v - ohmic_ohm * splat(now->current_a));
        const vec innovation_v = pick(measured, voltage_v - expected_v, splat(0));
        const vec variance = seen.variance + splat(model->voltage_variance) +
                             square(ohmic_ohm) * splat(model->current_variance) +
                             fit->covariance[0] * square(nominal.diaphragm_ohm * splat(now->current_a));
        const vec widened = gated_variance(innovation_v, variance, model->gate);
        const vec precision = pick(measured, 1 / widened, splat(0));
        outlier &= widened > variance;
        ukf_correct(&filter[mode], &seen, innovation_v, precision);
        model_v[mode] = expected_v + seen.variance * precision * innovation_v;
        likelihood[mode] = pick(measured, vsqrt(precision) * vexp(square(innovation_v) * precision / -2), splat(1));
    }

    /* Eqs. 18–21, with the predicted mode probabilities. */
    vec total = {0}, diaphragm = {0};
    UNROLL for (int mode = 0; mode < MODES; mode++) total += likelihood[mode] *= prior[mode];
    const vec scale = 1 / total;
    cell->voltage_model_v = splat(0);
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        cell->probability[mode] = likelihood[mode] * scale;
        cell->voltage_model_v += cell->probability[mode] * model_v[mode];
    }
    const belief fused = mix(filter, cell->probability);
    const vec soc = clamp(cell->soc + fused.mean[0], 0, 1);
    const vec shift = pick((soc > 0) & (soc < 1), soc - cell->soc, fused.mean[0]);
    UNROLL for (int mode = 0; mode < MODES; mode++) {
        filter[mode].mean[0] -= shift;
        cell->filter[mode] = filter[mode];
    }
    cell->soc = pick(shift == shift, soc, cell->soc);

    /* No amount of averaging removes a steady voltage error, so it is added to the filter's own variance. */
    const vec bias = splat(model->voltage_bias_v * model->voltage_bias_v) +
                     square(splat(model->hysteresis_error) * hysteresis_v) +
                     square(splat(now->hysteresis_std) * nominal.half_gap_v);
    cell->soc_std = vsqrt(fused.covariance[0] + bias * square(soc_per_v));

    if (model->identify) {
        const vec drift = splat(model->offset_variance_per_s * now->step_s) +
                          splat(model->offset_variance_per_soc) * throughput;
        UNROLL for (int mode = 0; mode < MODES; mode++) cell->fit[mode].covariance[pair(OFFSET, OFFSET)] += drift;
        identify(model, now, &nominal, cell, spans[now->regime], moved[now->regime],
                 (nominal.emf_v - voltage_v) + hysteresis_v, measured);
        cell->corrections_v += lookup(tables, OCV, locate(soc)) - nominal.emf_v;
    }
    UNROLL for (int mode = 0; mode < MODES; mode++) diaphragm += cell->probability[mode] * cell->fit[mode].value[DIAPHRAGM];
    cell->diaphragm_sum += diaphragm * splat(now->step_s);

    cell->outliers = pick(outlier, cell->outliers + 1, splat(0));
    const identified *fit = &cell->fit[now->regime];
    const vec probe = fused.covariance[0] + cell->voltage_model_v + cell->diaphragm_sum +
                      fit->value[OFFSET] + cell->corrections_v;
    mask sound = (vabs(probe) < splat(1e12)) & (cell->outliers < splat(model->failure_samples));
    UNROLL for (int i = 0; i < STATES; i++) sound &= fused.covariance[pair(i, i)] > 0;
    UNROLL for (int i = 0; i < PARAMETERS; i++) sound &= fit->covariance[pair(i, i)] > 0;
    belief reported = fused;
    if (__builtin_expect(any(~sound), 0)) {
        restart(model, tables, cell, ~sound, temperature_c, now->window_s);
        cell->resets += pick(sound, splat(0), splat(1));
        sum->resets += pick(sound, splat(0), weight);
        for (int i = 0; i < STATES; i++) reported.mean[i] = pick(sound, fused.mean[i], splat(0));
    }
    if (now->closes_window) close_window(model, cell, now->window_s);
    add_cell(model, now, &nominal, cell, &reported, moved[now->regime], temperature_c, weight, sum);
}

INLINE totals empty_totals(void) {
    return (totals){.soc_min = splat(INFINITY), .soc_max = splat(-INFINITY),
                    .soh_min = splat(INFINITY), .limit_a = {splat(1e9), splat(1e9)}};
}

static void update(const imm_model *model, const void *tables, const void *weights, void *blocks,
                   int block_count, imm_cluster *cluster, const imm_sample *sample) {
    const unsigned saved = flush_subnormals();
    const context now = begin_step(model, cluster, sample, block_count);
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b++)
        update_block(model, tables, &now, (block *)blocks + b, ((const vec *)sample->voltage_v)[b],
                     ((const vec *)sample->temperature_c)[b], ((const vec *)weights)[b], &sum);
    publish(model, &now, &sum, cluster);
    restore_subnormals(saved);
}

/* Until the first sample, the estimates and limits are those of a resting cell at 25 °C. */
static void start(const imm_model *model, const void *tables, const void *weights, void *blocks,
                  int block_count, imm_cluster *cluster) {
    const context now = {.activation = 1, .regime = DYNAMIC_DISCHARGE};
    const vec temperature_c = splat(25), moved[2] = {0};
    cluster->regime = now.regime;
    cluster->slow_current_a = cluster->window_s = 0;
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b++) {
        block *cell = (block *)blocks + b;
        restart(model, tables, cell, ~(mask){0}, temperature_c, 0);
        const circuit nominal = nominal_circuit(model, tables, &now, cell->soc, temperature_c);
        add_cell(model, &now, &nominal, cell, cell->filter, moved, temperature_c,
                 ((const vec *)weights)[b], &sum);
    }
    publish(model, &now, &sum, cluster);
}

#define FIELD(member) BLOCK_FIELD(block, member)
static const block_field fields[] = {
    FIELD(soc), FIELD(soc_std), FIELD(hysteresis), FIELD(voltage_model_v), FIELD(probability),
    FIELD(filter), FIELD(nominal_v), FIELD(sensitivity_v), FIELD(corrections_v), FIELD(soh),
    FIELD(soh_std), FIELD(diaphragm_sum), FIELD(soc_per_as), FIELD(capacity_scale), FIELD(outliers),
    FIELD(resets), FIELD(fit), {0}};

const imm_kernel THIS_VARIANT(imm) = {sizeof(block) / sizeof(vec), fields, start, update};
