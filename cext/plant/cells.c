#include "cells.h"

#include "vector/lookup.h"
#include "vector/noise.h"
#include "vector/pulse.h"

enum { FAST, SLOW };
enum { DISCHARGE, CHARGE };

typedef struct {
    /* State. One second moves SOC by less than a float resolves, so the remainder is carried. */
    vec soc, soc_remainder, polarisation_v[2], hysteresis, temperature_c, voltage_v;
    /* This cell's own parameters. */
    vec soc_per_as, contact_ohm, diaphragm_ohm, branch_scale[2], branch_rate_per_s[2];
    vec hysteresis_scale, hysteresis_per_soc, gassing_scale, self_discharge_a;
    /* The circuit, held over the coming step. */
    vec emf_v, emf_slope_v, hysteresis_v, ohmic_ohm, branch_ohm[2][2], side_current_a;
} block;

/* How far each RC branch moves towards its steady voltage: by the step's end, and on average. */
typedef struct {
    vec end[2], mean[2];
} progress;

typedef struct {
    vec source_v, ohm[2], fast_ohm[2], limit_a[2], loss_w;
    vec voltage_v, voltage_min_v, voltage_max_v, soc, soc_min, soc_max, temperature_c, cells;
} totals;

INLINE progress branch_progress(const cells_model *model, const block *cell) {
    progress moved;
    UNROLL
    for (int k = 0; k < 2; k++) {
        const vec x = cell->branch_rate_per_s[k] * splat(model->step_s);
        moved.end[k] = relaxed(x);
        moved.mean[k] = 1 - moved.end[k] / x;
    }
    return moved;
}

/* Schiffer et al. (2007). */
INLINE vec gassing_at(const cells_model *model, const block *cell, vec voltage_v) {
    return cell->gassing_scale * splat(model->gassing_current_a) *
           vexp(splat(model->gassing_per_v) * (voltage_v - splat(model->gassing_voltage_v)) +
                splat(model->gassing_per_k) * (cell->temperature_c - 25));
}

INLINE vec self_discharge(const cells_model *model, const block *cell) {
    return cell->self_discharge_a *
           vexp(splat(model->self_discharge_per_k) * (cell->temperature_c - 25));
}

/* Balancers lead charge around the full cells until the last one is full too. */
INLINE double bypass_a(const cells_model *model, const cells_cluster *cluster) {
    return cluster->soc_min < 0.9995 ? model->balancing_current_a : 0;
}

/* A full cell stores nothing, so its voltage rises until gassing takes the current. */
static __attribute__((noinline)) void float_voltage(const cells_model *model,
                                                    const cells_cluster *cluster, block *cell) {
    const vec gas_a =
        splat(-cluster->current_a - bypass_a(model, cluster)) - self_discharge(model, cell);
    const vec ratio = gas_a / gassing_at(model, cell, cell->voltage_v);
    const vec rise_v = vmin(coarse_log(vmax(ratio, splat(1))) * splat(1 / model->gassing_per_v),
                            splat(cluster->charge_voltage_v) - cell->voltage_v);
    const vec lift_v =
        pick((cell->soc > splat(0.9999)) & (ratio > 1) & (rise_v > 0), rise_v, splat(0));
    cell->polarisation_v[SLOW] -= lift_v;
    cell->voltage_v += lift_v;
}

INLINE void update_sources(const real *tables, block *cell, position soc) {
    cell->emf_v = lookup_with_slope(tables, OCV, soc, &cell->emf_slope_v);
    cell->hysteresis_v = cell->hysteresis_scale * lookup(tables, HYSTERESIS, soc);
}

INLINE void update_resistances(const real *tables, block *cell, position soc, position warmth,
                               const double activation[2]) {
    cell->ohmic_ohm = cell->contact_ohm + cell->diaphragm_ohm *
                                              lookup(tables, DIAPHRAGM_BY_SOC, soc) *
                                              lookup(tables, DIAPHRAGM_BY_TEMPERATURE, warmth);
    const vec factor = lookup(tables, POLARISATION_BY_TEMPERATURE, warmth);
    const vec fast = cell->branch_scale[FAST] * factor;
    const vec slow = cell->branch_scale[SLOW] * factor;
    cell->branch_ohm[DISCHARGE][FAST] =
        fast * splat(activation[DISCHARGE]) * lookup(tables, FAST_DISCHARGE, soc);
    cell->branch_ohm[DISCHARGE][SLOW] = slow * lookup(tables, SLOW_DISCHARGE, soc);
    cell->branch_ohm[CHARGE][FAST] =
        fast * splat(activation[CHARGE]) * lookup(tables, FAST_CHARGE, soc);
    cell->branch_ohm[CHARGE][SLOW] = slow * lookup(tables, SLOW_CHARGE, soc);
}

INLINE vec terminal_voltage(const block *cell, vec current_a) {
    return cell->emf_v + (cell->hysteresis * cell->hysteresis_v - current_a * cell->ohmic_ohm -
                          cell->polarisation_v[FAST] - cell->polarisation_v[SLOW]);
}

/* Adds this block's share of the cluster's equivalent circuit and limits for the coming step. */
INLINE void look_ahead(const cells_model *model, const cells_cluster *cluster, block *cell,
                       const progress *moved, vec weight, totals *sum) {
    const vec soc_per_a = cell->soc_per_as * splat(model->step_s);
    const vec emptying_a = vmax(cell->soc, splat(0)) / soc_per_a;
    cell->side_current_a =
        vmin(gassing_at(model, cell, cell->voltage_v) + self_discharge(model, cell), emptying_a);

    const vec emf_ohm = cell->emf_slope_v * soc_per_a;
    const vec resting_v = terminal_voltage(cell, splat(0)), leak_v = emf_ohm * cell->side_current_a;
    vec mean_v = resting_v - leak_v / 2, end_v = resting_v - leak_v;
    UNROLL
    for (int k = 0; k < 2; k++) {
        mean_v += moved->mean[k] * cell->polarisation_v[k];
        end_v += moved->end[k] * cell->polarisation_v[k];
    }
    sum->source_v += weight * mean_v;

    const vec headroom_v[2] = {end_v - splat(model->cutoff_voltage_v),
                               splat(cluster->charge_voltage_v) - end_v};
    const vec swing[2] = {1 + cell->hysteresis, 1 - cell->hysteresis};
    UNROLL
    for (int way = 0; way < 2; way++) {
        vec mean_ohm = cell->ohmic_ohm + emf_ohm / 2;
        vec end_ohm = cell->ohmic_ohm + emf_ohm +
                      swing[way] * cell->hysteresis_v * cell->hysteresis_per_soc * soc_per_a;
        UNROLL
        for (int k = 0; k < 2; k++) {
            mean_ohm += moved->mean[k] * cell->branch_ohm[way][k];
            end_ohm += moved->end[k] * cell->branch_ohm[way][k];
        }
        sum->ohm[way] += weight * mean_ohm;
        sum->fast_ohm[way] += weight * (moved->mean[FAST] * cell->branch_ohm[way][FAST]);
        sum->limit_a[way] = vmin(sum->limit_a[way], headroom_v[way] / end_ohm);
    }
    sum->limit_a[DISCHARGE] = vmin(sum->limit_a[DISCHARGE], emptying_a - cell->side_current_a);
    /* The current that a cell can store, make gas of, or have led around it. */
    if (any(1 - cell->soc < soc_per_a * sum->limit_a[CHARGE]))
        sum->limit_a[CHARGE] =
            vmin(sum->limit_a[CHARGE],
                 vmax(1 - cell->soc, splat(0)) / soc_per_a + splat(bypass_a(model, cluster)) +
                     gassing_at(model, cell, splat(cluster->charge_voltage_v)) +
                     self_discharge(model, cell));
}

INLINE void add_state(const block *cell, vec weight, totals *sum) {
    sum->cells += weight;
    sum->voltage_v += weight * cell->voltage_v;
    sum->voltage_min_v = vmin(sum->voltage_min_v, cell->voltage_v);
    sum->voltage_max_v = vmax(sum->voltage_max_v, cell->voltage_v);
    sum->soc += weight * cell->soc;
    sum->soc_min = vmin(sum->soc_min, cell->soc);
    sum->soc_max = vmax(sum->soc_max, cell->soc);
    sum->temperature_c += weight * cell->temperature_c;
}

/* Moves SOC, and returns the power that side reactions take. A full cell loses its surplus to
   gas or to its balancer. */
INLINE vec move_charge(const cells_model *model, block *cell, vec current_a) {
    const vec soc_per_a = cell->soc_per_as * splat(model->step_s);
    const vec offered = -(current_a + cell->side_current_a) * soc_per_a;
    const vec stored = vmin(offered, (1 - cell->soc) - cell->soc_remainder);
    const vec move = stored + cell->soc_remainder, soc = cell->soc + move;
    cell->soc_remainder = move - (soc - cell->soc);
    cell->soc = soc;
    const vec half_slope_v = cell->emf_slope_v / 2,
              mean_emf_v = cell->emf_v + half_slope_v * offered;
    return cell->side_current_a * mean_emf_v +
           (offered - stored) / soc_per_a * (mean_emf_v + half_slope_v * stored);
}

/* Advances the state under a constant current, and returns the mean power lost. */
INLINE vec pass_current(const cells_model *model, const cells_cluster *cluster, block *cell,
                        const progress *moved, double fast_factor, double cooling) {
    const vec current_a = splat(cluster->current_a);
    const int way = cluster->current_a < 0 ? CHARGE : DISCHARGE;
    vec drop_v = current_a * cell->ohmic_ohm - cell->hysteresis * cell->hysteresis_v;
    const vec drive_a[2] = {splat(cluster->current_a * fast_factor), current_a};
    UNROLL
    for (int k = 0; k < 2; k++) {
        const vec gap_v = drive_a[k] * cell->branch_ohm[way][k] - cell->polarisation_v[k];
        drop_v += cell->polarisation_v[k] + moved->mean[k] * gap_v;
        cell->polarisation_v[k] += moved->end[k] * gap_v;
    }
    const vec loss_w = current_a * drop_v + move_charge(model, cell, current_a);

    const vec throughput = splat(fabs(cluster->current_a) * model->step_s) * cell->soc_per_as;
    cell->hysteresis += (splat(way == CHARGE ? 1 : -1) - cell->hysteresis) *
                        relaxed(throughput * cell->hysteresis_per_soc);

    const vec steady_c = splat(cluster->ambient_c) + loss_w * splat(1 / model->cooling_w_per_k);
    cell->temperature_c += splat(cooling) * (steady_c - cell->temperature_c);
    return loss_w;
}

INLINE totals empty_totals(const cells_model *model, const cells_cluster *cluster) {
    const double in_a =
        rated_charge_a(CHARGE_RATING(model), cluster->pulse_spent_as, model->step_s);
    return (totals){.limit_a = {splat(model->max_discharge_current_a), splat(in_a)},
                    .voltage_min_v = splat(INFINITY),
                    .voltage_max_v = splat(-INFINITY),
                    .soc_min = splat(INFINITY),
                    .soc_max = splat(-INFINITY)};
}

INLINE void publish(const totals *sum, cells_cluster *cluster) {
    const double cells = lane_sum(sum->cells), source_v = lane_sum(sum->source_v);
    cluster->source_v = source_v;
    cluster->discharge_ohm = lane_sum(sum->ohm[DISCHARGE]);
    cluster->charge_ohm = lane_sum(sum->ohm[CHARGE]);
    /* Past half the short-circuit current, more current gives less power. */
    const double out_a =
        fmax(0, fmin(lane_min(sum->limit_a[DISCHARGE]), source_v / (2 * cluster->discharge_ohm)));
    const double in_a = fmax(0, lane_min(sum->limit_a[CHARGE]));
    cluster->limit_a[DISCHARGE] = out_a, cluster->limit_a[CHARGE] = in_a;
    for (int way = 0; way < 2; way++) cluster->fast_ohm[way] = lane_sum(sum->fast_ohm[way]);
    cluster->discharge_limit_w = out_a * (source_v - out_a * cluster->discharge_ohm);
    cluster->charge_limit_w = in_a * (source_v + in_a * cluster->charge_ohm);
    cluster->voltage_v = lane_sum(sum->voltage_v);
    cluster->cell_voltage_min_v = lane_min(sum->voltage_min_v);
    cluster->cell_voltage_max_v = lane_max(sum->voltage_max_v);
    cluster->soc = lane_sum(sum->soc) / cells;
    cluster->soc_min = lane_min(sum->soc_min);
    cluster->soc_max = lane_max(sum->soc_max);
    cluster->temperature_c = lane_sum(sum->temperature_c) / cells;
}

/* The root of power = current · (source − current · resistance) that is stable near zero. */
INLINE double solve_current(const cells_cluster *cluster, double ohm) {
    const double power_w = cluster->power_w;
    const double root = sqrt(fmax(0, cluster->source_v * cluster->source_v - 4 * ohm * power_w));
    return power_w == 0 ? 0 : 2 * power_w / (cluster->source_v + root);
}

/* The fast branch's resistance was taken at the limit, and is higher at a lower current. Returns
   that factor, which never takes the branch beyond its voltage at the limit. */
INLINE double find_current(const cells_model *model, cells_cluster *cluster) {
    const int way = cluster->power_w < 0 ? CHARGE : DISCHARGE;
    const double ohm = way == CHARGE ? cluster->charge_ohm : cluster->discharge_ohm;
    const double nearly_a = fabs(solve_current(cluster, ohm));
    const double wanted =
        activation_share(nearly_a, model->activation_knee_a) / cluster->activation[way];
    const double factor = fmax(fmin(wanted, cluster->limit_a[way] / (nearly_a + 1e-30)), 1);
    cluster->current_a = solve_current(cluster, ohm + (factor - 1) * cluster->fast_ohm[way]);
    return factor;
}

INLINE void plan_activation(const cells_model *model, cells_cluster *cluster) {
    for (int way = 0; way < 2; way++)
        if (cluster->planned_a[way] != cluster->limit_a[way]) {
            cluster->planned_a[way] = cluster->limit_a[way];
            cluster->activation[way] =
                activation_share(cluster->limit_a[way], model->activation_knee_a);
        }
}

static void refresh(const cells_model *model, const void *tables, const void *weights, void *blocks,
                    int block_count, cells_cluster *cluster) {
    for (int way = 0; way < 2; way++)
        cluster->activation[way] =
            activation_share(cluster->planned_a[way], model->activation_knee_a);
    totals sum = empty_totals(model, cluster);
    for (int b = 0; b < block_count; b++) {
        block *cell = (block *)blocks + b;
        const vec weight = ((const vec *)weights)[b];
        const progress moved = branch_progress(model, cell);
        const position soc = locate_soc(cell->soc);
        update_sources(tables, cell, soc);
        update_resistances(tables, cell, soc, locate_temperature(cell->temperature_c),
                           cluster->activation);
        cell->voltage_v = terminal_voltage(cell, splat(cluster->current_a));
        look_ahead(model, cluster, cell, &moved, weight, &sum);
        add_state(cell, weight, &sum);
    }
    publish(&sum, cluster);
}

static void advance(const cells_model *model, const void *tables, const void *weights, void *blocks,
                    int block_count, cells_cluster *cluster, double power_w, void *voltage_v,
                    void *temperature_c) {
    cluster->power_w = fmax(-cluster->charge_limit_w, fmin(power_w, cluster->discharge_limit_w));
    const double fast_factor = find_current(model, cluster);
    cluster->pulse_spent_as = spend_pulse(CHARGE_RATING(model), cluster->pulse_spent_as,
                                          cluster->current_a, model->step_s);
    plan_activation(model, cluster);
    const double cooling =
        relaxed(splat(model->step_s * model->cooling_w_per_k / model->heat_capacity_j_per_k))[0];

    /* Local copies tell the compiler that writing a cell changes neither. */
    const cells_model law = *model;
    const cells_cluster string = *cluster;
    const int gasses = string.current_a < 0 && law.gassing_current_a * law.gassing_per_v > 0;
    const windows likely = windows_about(string.soc, string.temperature_c);
    totals sum = empty_totals(model, cluster);
    /* A few blocks at a time go through short passes, which the processor can overlap. */
    enum { GROUP = 8 };
    for (int first = 0; first < block_count; first += GROUP) {
        const int count = block_count - first < GROUP ? block_count - first : GROUP;
        const vec *weight = (const vec *)weights + first;
        block *cell = (block *)blocks + first;
        progress moved[GROUP];
        for (int b = 0; b < count; b++) {
            prefetch(cell + count + b, sizeof(block) / sizeof(vec), 0, 3);
            moved[b] = branch_progress(&law, cell + b);
            sum.loss_w +=
                weight[b] * pass_current(&law, &string, cell + b, moved + b, fast_factor, cooling);
        }
        for (int b = 0; b < count; b++) {
            prefetch(cell + count + b, sizeof(block) / sizeof(vec), 1, 3);
            const position soc = locate_in(clamp(cell[b].soc, 0, 1), likely.soc);
            const position warmth =
                locate_in(temperature_share(cell[b].temperature_c), likely.warmth);
            update_sources(tables, cell + b, soc);
            cell[b].voltage_v = terminal_voltage(cell + b, splat(string.current_a));
            update_resistances(tables, cell + b, soc, warmth, string.activation);
        }
        for (int b = 0; gasses && b < count; b++)
            if (any(cell[b].soc > splat(0.9999))) float_voltage(model, cluster, cell + b);
        for (int b = 0; b < count; b++) {
            prefetch(cell + count + b, sizeof(block) / sizeof(vec), 2, 3);
            look_ahead(&law, &string, cell + b, moved + b, weight[b], &sum);
            add_state(cell + b, weight[b], &sum);
            ((vec *)voltage_v)[first + b] = cell[b].voltage_v;
            ((vec *)temperature_c)[first + b] = cell[b].temperature_c;
        }
    }
    cluster->loss_w = lane_sum(sum.loss_w);
    publish(&sum, cluster);
}

#define FIELD(member) BLOCK_FIELD(block, member)
static const block_field fields[] = {FIELD(soc),
                                     FIELD(soc_remainder),
                                     FIELD(polarisation_v),
                                     FIELD(hysteresis),
                                     FIELD(temperature_c),
                                     FIELD(voltage_v),
                                     FIELD(soc_per_as),
                                     FIELD(contact_ohm),
                                     FIELD(diaphragm_ohm),
                                     FIELD(branch_scale),
                                     FIELD(branch_rate_per_s),
                                     FIELD(hysteresis_scale),
                                     FIELD(hysteresis_per_soc),
                                     FIELD(gassing_scale),
                                     FIELD(self_discharge_a),
                                     FIELD(emf_v),
                                     FIELD(emf_slope_v),
                                     FIELD(hysteresis_v),
                                     FIELD(ohmic_ohm),
                                     FIELD(branch_ohm),
                                     FIELD(side_current_a),
                                     {0}};

const cells_kernel THIS_VARIANT(cells) = {sizeof(block) / sizeof(vec), fields, refresh, advance};
