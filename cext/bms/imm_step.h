/* What one step of the IMM shares among all cells of a cluster, which carry one current. */
#ifndef IMM_STEP_H
#define IMM_STEP_H

#include "circuit.h"
#include "vector/pulse.h"

typedef struct {
    double step_s, lag_s, mean_current_a, current_a, activation;
    double switching[MODES][MODES];
    int running, mode[MODES];   /* the modes that are filtered, that of the regime first */
    int sources, source[MODES]; /* the modes that had any probability */
    int mixes;                  /* unless one mode both had and keeps all the probability */
    double hysteresis_std, hysteresis_settled, offset_drift, window_s;
    double slow_pace, swing_a; /* how far slow means move; the current less its own */
    const imm_cluster *string;
    windows likely;
    double quick_share, slow_share; /* of one independent sample of the model's error */
    int regime, last_regime, charging, may_float, excited, settling, opens_window, closes_window;
} context;

/* The charger holds the voltage of the highest cell, so one cell at the limit sets the string's
   regime. */
INLINE int observe_regime(const imm_model *model, const imm_cluster *cluster,
                          const imm_sample *sample, int block_count) {
    if (sample->current_a > model->rest_current_a) return DYNAMIC_DISCHARGE;
    /* A real charger goes on to float: a lower voltage, held on a full cell. */
    if (model->error_variance > 0 && cluster->regime == CONSTANT_VOLTAGE &&
        cluster->soc_max > 0.95 && sample->current_a < -model->rest_current_a)
        return CONSTANT_VOLTAGE;
    const vec *voltage_v = sample->voltage_v, *temperature_c = sample->temperature_c;
    vec excess_v = splat(-INFINITY);
    for (int b = 0; b < block_count; b++)
        excess_v = vmax(voltage_v[b] - charge_voltage(model, temperature_c[b]), excess_v);
    if (lane_max(excess_v) > -model->constant_voltage_margin_v) return CONSTANT_VOLTAGE;
    return sample->current_a < -model->rest_current_a ? CONSTANT_CURRENT : DYNAMIC_DISCHARGE;
}

/* Near zero current the modes predict the same voltage, and likelihood alone cannot tell them
   apart. So the Markov chain is conditioned on the regime that the measurements show. A mode that
   the chain makes unlikely over the whole string is not run: a variable-structure IMM. */
INLINE void plan_modes(const imm_model *model, const imm_cluster *cluster, const imm_pace *pace,
                       context *now) {
    const double leave = pace->mode_switch;
    double predicted[MODES] = {0};
    for (int from = 0; from < MODES; from++) {
        double *row = now->switching[from], sum = 0;
        if (cluster->probability[from] == 0) continue;
        now->source[now->sources++] = from;
        now->mixes |= from != now->regime;
        UNROLL
        for (int to = 0; to < MODES; to++) {
            row[to] = from == to ? 1 - (MODES - 1) * leave : leave;
            row[to] *= to == now->regime ? 1 : model->off_regime_weight;
            sum += row[to];
        }
        const double scale = 1 / sum;
        UNROLL
        for (int to = 0; to < MODES; to++)
            predicted[to] += cluster->probability[from] * (row[to] *= scale);
    }
    now->mode[now->running++] = now->regime;
    for (int mode = 0; mode < MODES; mode++)
        if (mode != now->regime && predicted[mode] >= model->least_probability)
            now->mode[now->running++] = mode;
    now->mixes |= now->running > 1;
}

/* A steady current tells nothing about resistances, so learning and forgetting pause. So they do
   on charge above `steep_soc`, where a small error in SOC would be taken for a large one in R_d. */
INLINE void plan_identification(const imm_model *model, imm_cluster *cluster, const imm_pace *pace,
                                double throughput, context *now) {
    const double longest_s = 300;      /* after which both branches have settled */
    const double real_knee_soc = 0.25; /* below which a real cell's model is too rough */
    const int steep = (now->mean_current_a < 0 && cluster->soc > model->steep_soc) ||
                      (model->error_variance > 0 && cluster->soc < real_knee_soc);
    now->excited = model->identify && now->step_s > 0 && now->step_s <= longest_s && !steep &&
                   fabs(now->current_a - cluster->slow_current_a) > model->excitation_a;
    cluster->slow_current_a += pace->branch[SLOW] * (now->mean_current_a - cluster->slow_current_a);
    now->slow_pace = pace->branch[SLOW];
    now->swing_a = now->current_a - cluster->slow_current_a;
    cluster->swing_sums[0] += 1;
    cluster->swing_sums[1] += now->swing_a;
    cluster->swing_sums[2] += now->swing_a * now->swing_a;
    cluster->offset_variance +=
        model->offset_variance_per_s * now->step_s + model->offset_variance_per_soc * throughput;
    if (now->excited) now->offset_drift = cluster->offset_variance, cluster->offset_variance = 0;
}

INLINE void plan_doubt(const imm_model *model, imm_cluster *cluster, double throughput,
                       context *now) {
    const double quick_s = 30, renewal_s = 86400, longest_step_s = 60;
    now->quick_share = now->step_s > 0 ? fmin(1, now->step_s / quick_s) : 0.5;
    now->slow_share =
        fmin(1, 1e-9 + throughput / model->error_renewal_soc + now->step_s / renewal_s);
    now->settling = cluster->age_s < model->settling_s;
    if (!now->settling) return;
    cluster->age_s += fmin(now->step_s, longest_step_s);
    /* A cell that started nearly full had little of a past, and soon has outlived it. */
    cluster->drawn_soc += now->mean_current_a * now->step_s / model->capacity_as;
    const double missing_at_start = 1 - cluster->soc - cluster->drawn_soc;
    if (cluster->drawn_soc > fmax(2 * missing_at_start, 0.002)) cluster->age_s = model->settling_s;
}

/* A method with one mode keeps its parameters under DYNAMIC_DISCHARGE, whatever the regime. */
INLINE context begin_step(const imm_model *model, imm_cluster *cluster, const imm_sample *sample,
                          int block_count, int modes) {
    context now = {.step_s = sample->step_s,
                   .lag_s = sample->step_s,
                   .mean_current_a = sample->mean_current_a,
                   .current_a = sample->current_a,
                   .string = cluster,
                   .likely = windows_about(cluster->soc, *(const real *)sample->temperature_c),
                   .last_regime = (int)cluster->regime,
                   .charging = sample->current_a < -model->rest_current_a};
    /* A log that opens on charge is taken to have been charging for a while. */
    if (now.step_s == 0 && now.charging) now.lag_s = model->time_constant_s[SLOW];
    now.may_float = cluster->soc_max > 0.98 && fabs(now.current_a) < 2 * model->rest_current_a;
    cluster->activation = now.activation =
        activation_share(now.mean_current_a, model->activation_knee_a);
    cluster->pulse_spent_as =
        spend_pulse(CHARGE_RATING(model), cluster->pulse_spent_as, now.mean_current_a, now.step_s);
    cluster->last_step_s = now.step_s;
    cluster->regime = observe_regime(model, cluster, sample, block_count);
    now.regime = modes > 1 ? (int)cluster->regime : DYNAMIC_DISCHARGE;
    if (modes > 1) plan_modes(model, cluster, &sample->pace, &now);

    const double throughput = fabs(now.mean_current_a) * now.step_s / model->capacity_as;
    plan_identification(model, cluster, &sample->pace, throughput, &now);
    if (model->error_variance > 0) plan_doubt(model, cluster, throughput, &now);

    /* Throughput makes the cell forget its unknown starting hysteresis. */
    const double unknown = cluster->hysteresis_std;
    if (unknown > 1e-6) now.hysteresis_std = unknown * exp(-throughput / model->hysteresis_soc);
    now.hysteresis_settled = unknown * unknown - now.hysteresis_std * now.hysteresis_std;
    cluster->hysteresis_std = now.hysteresis_std;

    now.opens_window = cluster->window_s == 0;
    now.window_s = cluster->window_s + now.step_s;
    now.closes_window = now.window_s >= model->soh_window_s * (1 - 1e-9);
    cluster->window_s = now.closes_window ? 0 : now.window_s;
    return now;
}

#endif
