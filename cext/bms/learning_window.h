/* The slow filter's model of a cell over one window: its state equations and its voltage. */
#ifndef LEARNING_WINDOW_H
#define LEARNING_WINDOW_H

#include "circuit.h"
#include "learning_belief.h"

/* What the cells of a string share in a window. Currents are by direction. */
typedef struct {
    const imm_model *type;
    const learning_model *model;
    const real *tables;
    double span_s, drawn_as, throughput_as, current_a, fast_a[2], slow_a[2], lagged_a;
    double loop_target;    /* where this mix of charge and discharge takes the hysteresis */
    double unknown_fast_a; /* what is left of the current before the first sample */
    double swing;          /* the widest so far, in rated capacities */
    int opens_log;
} window;

/* The nominal circuit's voltages under the window's currents, at one SOC. */
typedef struct {
    vec emf_v, half_gap_v, quick_v, diffusion_v, fast_ohm, slow_ohm[2], transient_v;
    vec charge_v[2]; /* what the charge makes of each branch */
} voltages;

static __attribute__((noinline)) voltages voltages_at(const window *now, vec soc, vec celsius,
                                                      vec charge_gain) {
    circuit nominal = nominal_circuit(now->type, now->tables, ANY_WINDOWS, 1, soc, celsius);
    nominal.branch_ohm[CHARGE][FAST] *= charge_gain;
    nominal.branch_ohm[CHARGE][SLOW] *= charge_gain;
    /* The OCV goes on beyond empty and full, so that an estimate there is still pulled back. */
    voltages at = {
        .emf_v = nominal.emf_v + nominal.emf_slope_v * (soc - clamp(soc, 0, 1)),
        .half_gap_v = nominal.half_gap_v,
        .fast_ohm = nominal.branch_ohm[DISCHARGE][FAST],
        .slow_ohm = {nominal.branch_ohm[DISCHARGE][SLOW], nominal.branch_ohm[CHARGE][SLOW]},
        .charge_v = {nominal.branch_ohm[CHARGE][FAST] * splat(now->fast_a[CHARGE]),
                     nominal.branch_ohm[CHARGE][SLOW] * splat(now->slow_a[CHARGE])}};
    vec fast_v = {0};
    for (int way = 0; way < 2; way++) {
        fast_v += nominal.branch_ohm[way][FAST] * splat(now->fast_a[way]);
        at.diffusion_v += nominal.branch_ohm[way][SLOW] * splat(now->slow_a[way]);
    }
    const double current_a = now->current_a;
    at.quick_v =
        (splat(now->type->contact_ohm) + nominal.diaphragm_ohm) * splat(current_a) + fast_v;
    at.transient_v =
        nominal.branch_ohm[current_a < 0][FAST] *
            splat(current_a * activation_share(current_a, now->type->activation_knee_a)) -
        fast_v;
    return at;
}

/* The circuit at one SOC, with the slopes by which the voltage may tell the SOC: secants across
   `reach` to each side. */
typedef struct {
    vec soc, reach, emf_slope_v, quick_slope_v, diffusion_slope_v, bend_v;
    voltages at;
} line;

INLINE line linearise(const window *now, vec soc, vec reach, vec celsius, vec charge_gain) {
    const vec high = vmax(vmin(soc + reach, splat(1)), soc),
              low = vmin(vmax(soc - reach, splat(0)), soc);
    line fitted = {.soc = soc, .reach = reach, .at = voltages_at(now, soc, celsius, charge_gain)};
    const voltages above = voltages_at(now, high, celsius, charge_gain),
                   below = voltages_at(now, low, celsius, charge_gain);
    fitted.emf_slope_v = (above.emf_v - below.emf_v) / (high - low);
    fitted.quick_slope_v = (above.quick_v - below.quick_v) / (high - low);
    fitted.diffusion_slope_v = (above.diffusion_v - below.diffusion_v) / (high - low);
    fitted.bend_v = above.emf_v - fitted.at.emf_v - fitted.emf_slope_v * (high - soc);
    return fitted;
}

/* Schiffer et al. (2007). */
INLINE vec gassing_a(const window *now, vec voltage_v, vec celsius) {
    const learning_model *model = now->model;
    voltage_v = vmin(voltage_v, splat(now->type->charge_voltage_v * 1.05));
    return splat(model->gassing_current_a) *
           vexp(splat(model->gassing_per_v) * (voltage_v - splat(model->gassing_voltage_v)) +
                splat(model->gassing_per_k) * (celsius - 25));
}

/* An SOC that presses against full is surer than its variance says: the factor on its standard
   deviation, and the least one that it is given. */
static const double LEAST_FULL_STD = 0.001;

INLINE vec narrowing(const knowledge *known, double firmness) {
    const vec overshoot = vmax(known->mean[SOC] - 1, splat(0));
    return 1 / (1 + splat(firmness) * overshoot * inverse_sqrt(VARIANCE(known, SOC)));
}

/* Counts the charge, less what gassing and self-discharge take. Returns the SOC's travel. */
INLINE vec count_charge(const window *now, knowledge *known, vec gas_a, vec rated_per_as) {
    const double gassing_variance_per_soc = 0.01;
    const vec *x = known->mean, gassed = gas_a * splat(now->span_s) * rated_per_as;
    const vec gained =
        -splat(now->drawn_as + now->model->leak_a * now->span_s) * rated_per_as - gassed;
    const vec moved = gained * x[INVERSE_CAPACITY];
    /* A resting cell makes too little gas for the law's error to matter. */
    const vec noise = splat(now->drawn_as < 0 ? gassing_variance_per_soc : 0) * gassed *
                      vmin(gas_a / splat(now->type->rest_current_a + 1e-12), splat(1));
    move_state(known, SOC, x[SOC] + moved,
               &(gradient){2, {SOC, INVERSE_CAPACITY}, {splat(1), gained}}, noise);
    /* What a full cell cannot store is lost, and the error of the count with it. The doubt that
       remains is new, or every later error of the voltage would be taken for one of capacity. */
    if (any(x[SOC] > 1)) {
        const vec kept = narrowing(known, 5), variance = VARIANCE(known, SOC);
        const vec least = vmin(variance, square(splat(LEAST_FULL_STD)));
        move_state(known, SOC, vmin(x[SOC], splat(1)), &(gradient){1, {SOC}, {kept}},
                   vmax(least - square(kept) * variance, splat(0)));
    }
    return vabs(moved);
}

INLINE void move_hysteresis(const window *now, knowledge *known, vec rated_per_as) {
    const vec *x = known->mean, target = splat(now->loop_target);
    const vec spans = splat(now->throughput_as / now->type->hysteresis_soc) * rated_per_as *
                      x[INVERSE_CAPACITY] * vexp(x[LOOP_RATE]);
    const vec moved = relaxed(spans), ahead = target * x[LOOP_GAP] - x[LOOP];
    /* A tangent misses that the rate's error acts on the error of the way ahead too. */
    const vec ahead_variance = VARIANCE(known, LOOP) + square(target) * VARIANCE(known, LOOP_GAP) -
                               2 * target * known->covariance[pair(LOOP, LOOP_GAP)];
    const vec product = 2 * VARIANCE(known, LOOP_RATE) * vmax(ahead_variance, splat(0)) * moved;
    move_state(known, LOOP, x[LOOP] + moved * ahead,
               &(gradient){3,
                           {LOOP, LOOP_GAP, LOOP_RATE},
                           {1 - moved, moved * target, (1 - moved) * spans * ahead}},
               product + moved * (2 - moved) * square(splat(now->model->loop_error)));
}

/* Parameters drift, and errors of shape renew themselves as the SOC moves on. A large error of
   shape foretells further ones, so that a misfit ends there and not in the SOC. */
INLINE void drift(const window *now, knowledge *known, vec travel) {
    const learning_model *model = now->model;
    const double renewal_s = 86400;
    const vec *x = known->mean;
    const vec renewed =
        relaxed(travel * splat(1 / model->renewal_soc) + splat(now->span_s / renewal_s));
    UNROLL
    for (int i = CURVE_ERROR; i < LEARNT; i++)
        move_state(known, i, (1 - renewed) * x[i], &(gradient){1, {i}, {1 - renewed}},
                   renewed * (2 - renewed) * clamp(2 * square(x[i]), 1, 25));
    UNROLL
    for (int i = 0; i < CURVE_ERROR; i++)
        VARIANCE(known, i) +=
            (splat(model->drift_per_s[i] * now->span_s) + splat(model->drift_per_soc[i]) * travel) *
            (i == INVERSE_CAPACITY ? square(square(x[i])) : splat(1));
}

/* A log may open anywhere. Its slow branch is that of the likely current before it, unless the
   cell lacks too little charge to have carried that for long. */
INLINE void guess_past(const window *now, knowledge *known, const line *circuit) {
    const imm_model *type = now->type;
    const double past_a = now->model->past_current_a;
    const vec lacking = past_a < 0 ? splat(1) : vmax(1 - circuit->soc, splat(0));
    const vec most_a = lacking * splat(type->capacity_as / type->time_constant_s[SLOW]);
    const vec ohm = circuit->at.slow_ohm[past_a < 0], mean_v = ohm * vmin(splat(past_a), most_a);
    const vec std_v = ohm * vmin(splat(now->model->past_current_std_a), most_a);
    move_state(known, DIFFUSION, mean_v * known->mean[DIFFUSION_GAIN],
               &(gradient){1, {DIFFUSION_GAIN}, {mean_v}},
               square(std_v) + splat(type->initial_polarisation_variance));
}

INLINE void diffuse(const window *now, knowledge *known, const line *circuit, vec travel,
                    mask floating) {
    const vec *x = known->mean;
    const vec spans =
        splat(now->span_s / now->type->time_constant_s[SLOW]) * vexp(x[DIFFUSION_RATE]);
    const vec moved = relaxed(spans), slope_v = circuit->diffusion_slope_v;
    const vec drive_v = circuit->at.diffusion_v + slope_v * (x[SOC] - circuit->soc);
    const vec ahead_v = x[DIFFUSION_GAIN] * drive_v - x[DIFFUSION];
    /* The resistance changed along the window, and is no straight line within the SOC's doubt.
       On a full cell the charger sets the voltage. */
    const vec noise = square(3 * moved * slope_v * travel) +
                      moved * (2 - moved) *
                          (splat(now->type->polarisation_variance) +
                           square(splat(now->model->diffusion_error) * drive_v) +
                           square(slope_v * circuit->reach / 2)) +
                      pick(floating, square(splat(0.05) * circuit->at.emf_v), splat(0));
    move_state(known, DIFFUSION, x[DIFFUSION] + moved * ahead_v,
               &(gradient){5,
                           {DIFFUSION, DIFFUSION_GAIN, DIFFUSION_RATE, SOC, CHARGE_GAIN},
                           {1 - moved, moved * drive_v, (1 - moved) * spans * ahead_v,
                            moved * x[DIFFUSION_GAIN] * slope_v,
                            moved * x[DIFFUSION_GAIN] * circuit->at.charge_v[SLOW]}},
               noise);
}

INLINE mask observe_voltage(const window *now, knowledge *known, const line *circuit, vec voltage_v,
                            mask measured) {
    const learning_model *model = now->model;
    const voltages *at = &circuit->at;
    const vec *x = known->mean;
    const vec slope_v = circuit->emf_slope_v;
    /* The further a cell has aged from its file, the less the file's curves say of it. */
    const vec aged = 1 + splat(20) * vabs(1 - 1 / x[INVERSE_CAPACITY]);
    /* They were counted down from full, so their place in SOC is least sure near empty. */
    const vec shift = splat(model->curve_soc) * (1 - splat(0.8) * circuit->soc);
    const vec curve_v = vsqrt(square(aged * splat(model->curve_v)) + square(shift * slope_v));
    const vec load_v = x[QUICK_GAIN] * at->quick_v + x[DIFFUSION];
    /* Where the polarisation rises steeply, the place of that rise is in doubt by this SOC. */
    const double rise_soc = 0.004;
    const vec error_v = splat(model->overvoltage_share) * vabs(load_v) +
                        splat(rise_soc) * vabs(circuit->diffusion_slope_v + circuit->quick_slope_v);
    const vec out_v = pick(load_v > 0, error_v, splat(0)), in_v = out_v - error_v;
    const vec expected_v = at->emf_v + x[OCV_OFFSET] + x[LOOP] * at->half_gap_v -
                           x[QUICK_GAIN] * at->quick_v - x[DIFFUSION] +
                           slope_v * (x[SOC] - circuit->soc) + curve_v * x[CURVE_ERROR] +
                           out_v * x[DISCHARGE_ERROR] + in_v * x[CHARGE_ERROR];
    const gradient by = {9,
                         {SOC, OCV_OFFSET, LOOP, QUICK_GAIN, CHARGE_GAIN, DIFFUSION, CURVE_ERROR,
                          DISCHARGE_ERROR, CHARGE_ERROR},
                         {slope_v, splat(1), at->half_gap_v, -at->quick_v,
                          -x[QUICK_GAIN] * at->charge_v[FAST], splat(-1), curve_v, out_v, in_v}};
    const double transient_error = 0.3; /* the fast branch's time constant is not learnt here */
    /* The quick resistances' shape is too rough to tell the SOC by, so its slope counts as noise. */
    const vec noise = splat(model->voltage_variance) + square(2 * circuit->bend_v) +
                      square(circuit->quick_slope_v * circuit->reach / 2) +
                      square(splat(transient_error) * at->transient_v) +
                      square(splat(now->unknown_fast_a) * at->fast_ohm);
    const double gate = 4;
    return observe(known, &by, voltage_v - expected_v, noise, measured, gate);
}

#endif
