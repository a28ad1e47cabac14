/* One update of the slow filter: count, linearise, take the voltage, test, and hand over. */
#include "imm_cell.h"
#include "learning_anchors.h"

typedef struct {
    knowledge known;
    vec capacity_std; /* as a share of the rated capacity */
    vec anchored;     /* in the last window */
    vec was_full, was_empty;
    vec outliers;  /* in a row */
    vec surprises; /* changes of capacity and runs of outliers; each widened the band */
} memory;

static void start_cell(const learning_model *model, memory *cell, mask chosen) {
    memory fresh = {.surprises = cell->surprises};
    for (int i = 0; i < LEARNT; i++) {
        fresh.known.mean[i] = splat(model->start[i]);
        VARIANCE(&fresh.known, i) = square(splat(model->start_std[i]));
    }
    /* The starting hysteresis is a share of the cell's own gap. */
    const gradient by = {2, {LOOP, LOOP_GAP}, {splat(1), splat(model->start[LOOP])}};
    move_state(&fresh.known, LOOP, fresh.known.mean[LOOP], &by, splat(0));
    restart_test(&fresh.known, ~(mask){0}, model->first_change_odds);
    for (size_t i = 0; i < sizeof fresh / sizeof(vec); i++)
        ((vec *)cell)[i] = pick(chosen, ((vec *)&fresh)[i], ((vec *)cell)[i]);
}

/* The circuit is linearised about the SOC that results, not the one that was expected: an
   iterated filter, which crosses a bent OCV in one sample. */
INLINE mask take_voltage(const window *now, knowledge *known, vec voltage_v, vec celsius,
                         vec travel, mask measured, mask floating) {
    const double least_reach = 0.01, reach_per_std = 1.2;
    const knowledge prior = *known;
    const vec charge_gain = vexp(prior.mean[CHARGE_GAIN]);
    vec soc = prior.mean[SOC], std = vsqrt(VARIANCE(&prior, SOC));
    for (int turn = 0;; turn++) {
        const vec reach = vmax(splat(reach_per_std) * std, splat(least_reach));
        const line circuit = linearise(now, clamp(soc, -0.05, 1), reach, celsius, charge_gain);
        if (now->opens_log)
            guess_past(now, known, &circuit);
        else
            diffuse(now, known, &circuit, travel, floating);
        const mask outlier = observe_voltage(now, known, &circuit, voltage_v, measured);
        const vec shift = clamp(known->mean[SOC], -0.05, 1) - circuit.soc;
        const vec new_std = vsqrt(vmax(VARIANCE(known, SOC), splat(0)));
        const mask unsettled = (vabs(shift) > splat(0.2) * reach) |
                               (splat(2 * reach_per_std) * new_std < reach - splat(least_reach));
        if (turn == 20 || !any(unsettled)) return outlier;
        const vec pace = pick(unsettled, splat(turn < 4 ? 0.7 : 0.3), splat(0));
        soc = circuit.soc + pace * shift;
        std += pace * (new_std - std);
        *known = prior;
    }
}

INLINE void keep_physical(knowledge *known) {
    vec *x = known->mean;
    x[SOC] = vmax(x[SOC], splat(-0.1));
    x[INVERSE_CAPACITY] = clamp(x[INVERSE_CAPACITY], 0.5, 20);
    x[LOOP_GAP] = clamp(x[LOOP_GAP], 0, 5);
    x[LOOP] = vmax(vmin(x[LOOP], 2 * x[LOOP_GAP]), -2 * x[LOOP_GAP]);
    x[LOOP_RATE] = clamp(x[LOOP_RATE], -2, 2);
    x[DIFFUSION_RATE] = clamp(x[DIFFUSION_RATE], -2, 2);
    x[CHARGE_GAIN] = clamp(x[CHARGE_GAIN], -2, 2);
    x[DIFFUSION_GAIN] = clamp(x[DIFFUSION_GAIN], 0.05, 20);
    x[QUICK_GAIN] = clamp(x[QUICK_GAIN], 0.05, 20);
}

/* Outliers that go on are no spikes: the SOC is not where the filter held it to be. */
INLINE void heed_outliers(memory *cell, mask outlier, mask measured) {
    const double patience = 3;
    cell->outliers = pick(outlier, cell->outliers + 1, pick(measured, splat(0), cell->outliers));
    const mask lasting = measured & (cell->outliers >= splat(patience));
    cell->surprises += pick(lasting & (cell->outliers == splat(patience)), splat(1), splat(0));
    vec *variance = &VARIANCE(&cell->known, SOC);
    *variance = pick(lasting, vmax(vmin(2 * *variance, splat(0.1)), *variance), *variance);
}

/* A voltage beyond full belongs to the other states. A log that opens with one has most likely
   been charged full, though a charger's overvoltage proves nothing. */
INLINE void hold_at_full(const window *now, knowledge *known) {
    const vec overshoot = vmax(known->mean[SOC] - 1, splat(0));
    if (!any(overshoot > 0)) return;
    vec cross[LEARNT];
    const vec variance = cross_covariance(known, &(gradient){1, {SOC}, {splat(1)}}, cross);
    if (now->model->past_current_std_a > 0 && now->current_a >= -now->type->rest_current_a) {
        const vec least = vmin(square(splat(LEAST_FULL_STD)) / variance, splat(1));
        add_outer(known, cross, (vmax(square(narrowing(known, 50)), least) - 1) / variance);
    }
    for (int i = 0; i < LEARNT; i++) known->mean[i] -= cross[i] * overshoot / variance;
}

/* Most logs open on a full cell. The nearer to full the first voltage puts it, within its error,
   the likelier that is: its distance from full and its doubt shrink alike. */
INLINE void favour_full(knowledge *known) {
    vec cross[LEARNT];
    const vec variance = cross_covariance(known, &(gradient){1, {SOC}, {splat(1)}}, cross);
    const vec lacking = 1 - known->mean[SOC];
    const vec factor = pick(lacking > 0, clamp(square(lacking) / variance, 0.1, 1), splat(1));
    add_outer(known, cross, (square(factor) - 1) / variance);
    for (int i = 0; i < LEARNT; i++) known->mean[i] += cross[i] * lacking * (1 - factor) / variance;
}

INLINE mask take_anchors(const window *now, memory *cell, const anchor *full, const anchor *empty) {
    const mask anchored = full->found | empty->found;
    observe_anchor(&cell->known, full, cell->anchored > 0);
    observe_anchor(&cell->known, empty, cell->anchored > 0);
    cell->anchored = pick(anchored, splat(1), splat(0));
    cell->was_full = pick(full->found, splat(1), cell->was_full);
    cell->was_empty = pick(empty->found & (empty->std < splat(0.05)), splat(1), cell->was_empty);
    return any(anchored) ? settle_test(now->model, &cell->known, anchored, 1) : anchored;
}

INLINE void fetch_next(const memory *cell, int part) {
    prefetch(cell + 1, sizeof(memory) / sizeof(vec), part, 5);
}

INLINE void learn(const window *now, memory *cell, vec voltage_v, vec celsius) {
    knowledge *known = &cell->known;
    const mask measured = vabs(voltage_v) < splat(1e6);
    const vec resting_v = lookup(now->tables, OCV, locate_soc(known->mean[SOC]));
    const vec gas_a = gassing_a(now, pick(measured, voltage_v, resting_v), celsius);
    const vec rated_per_as =
        splat(1 / now->type->capacity_as) /
        lookup(now->tables, CAPACITY_BY_TEMPERATURE, locate_temperature(celsius));
    const vec travel = count_charge(now, known, gas_a, rated_per_as);
    fetch_next(cell, 0);
    move_hysteresis(now, known, rated_per_as);
    fetch_next(cell, 1);
    drift(now, known, travel);
    fetch_next(cell, 2);

    const mask floating = is_floating(now, voltage_v, gas_a);
    const anchor full = full_anchor(now, voltage_v, celsius, floating);
    const anchor empty = empty_anchor(now, voltage_v);
    mask changed = take_anchors(now, cell, &full, &empty);
    const mask outlier =
        take_voltage(now, known, voltage_v, celsius, travel, measured & ~empty.found, floating);
    fetch_next(cell, 3);
    changed |= settle_test(now->model, known, ~(mask){0}, 0);
    cell->surprises += pick(changed, splat(1), splat(0));
    if (now->opens_log && now->current_a >= -now->type->rest_current_a) favour_full(known);
    hold_at_full(now, known);
    heed_outliers(cell, outlier, measured);
    keep_physical(known);
    fetch_next(cell, 4);
}

/* Re-centres a cell's fast filters. Their regression must not take that for a signal. */
INLINE void hand_over_to(const window *now, memory *cell, block *fast, vec celsius) {
    const knowledge *known = &cell->known;
    const change pending = possible_change(now->model, known);
    const vec *x = known->mean, soc = clamp(x[SOC], 0, 1), capacity = 1 / x[INVERSE_CAPACITY];
    const vec hysteresis = clamp(x[LOOP], -1, 1);
    const position was = locate_soc(fast->soc), at = locate_soc(soc);
    const vec half_gap_v = lookup(now->tables, HYSTERESIS, at);
    const vec offset_v = x[OCV_OFFSET] + (x[LOOP] - hysteresis) * half_gap_v;
    fast->corrections_v +=
        (lookup(now->tables, OCV, at) - lookup(now->tables, OCV, was)) +
        (offset_v - fast->offset_v) +
        (hysteresis * half_gap_v - fast->hysteresis * lookup(now->tables, HYSTERESIS, was));
    fast->soc = soc, fast->hysteresis = hysteresis, fast->offset_v = offset_v;
    fast->soc_std = vsqrt(reported_variance(known, &pending, SOC));
    fast->capacity_scale = capacity;
    update_capacity(now->type, now->tables, fast, celsius);
    /* Short of a whole discharge, a real cell's voltage can hide most of a loss of capacity. And
       the same partial swing, however often repeated, misjudges a share of any loss. */
    const double misjudged = 0.06;
    const vec hidden = (splat(now->model->hidden_loss * fmax(1 - now->swing * now->swing, 0)) +
                        splat(misjudged) * vabs(1 - capacity)) *
                       (1 - cell->was_full * cell->was_empty);
    cell->capacity_std =
        vsqrt(square(square(capacity)) * reported_variance(known, &pending, INVERSE_CAPACITY) +
              square(hidden));
}

INLINE mask is_sound(const memory *cell) {
    vec probe = cell->known.evidence + cell->known.information, least = splat(1);
    for (int i = 0; i < LEARNT; i++) {
        probe += cell->known.mean[i] + cell->known.signature[i] + VARIANCE(&cell->known, i);
        least = vmin(least, VARIANCE(&cell->known, i));
    }
    return (vabs(probe) < splat(1e20)) & (least >= 0) & (VARIANCE(&cell->known, SOC) > 0);
}

INLINE window close_currents(const learning_string *string, double current_a) {
    learning_cluster *sums = string->window;
    const imm_model *type = string->cell_type;
    const double moved_as = sums->moved_as[DISCHARGE] + sums->moved_as[CHARGE];
    const double settled = -expm1(-sums->span_s / type->time_constant_s[SLOW]);
    const double past_a = string->model->past_current_std_a;
    window now = {.type = type,
                  .model = string->model,
                  .tables = string->tables,
                  .span_s = sums->span_s,
                  .drawn_as = sums->drawn_as,
                  .throughput_as = moved_as,
                  .current_a = current_a,
                  .lagged_a = sums->slow_a,
                  .opens_log = sums->age_s < 0 && past_a > 0};
    if (moved_as > 0)
        now.loop_target = (sums->moved_as[CHARGE] - sums->moved_as[DISCHARGE]) / moved_as;
    for (int way = 0; way < 2; way++) {
        now.fast_a[way] = sums->fast_a[way];
        now.slow_a[way] = settled > 0 ? sums->slow_drive_a[way] / settled : 0;
        sums->moved_as[way] = sums->slow_drive_a[way] = 0;
    }
    sums->age_s = fmax(sums->age_s, 0) + sums->span_s;
    now.unknown_fast_a = 2 * past_a * exp(-sums->age_s / type->time_constant_s[FAST]);
    sums->total_as += sums->drawn_as;
    sums->least_as = fmin(sums->least_as, sums->total_as);
    sums->most_as = fmax(sums->most_as, sums->total_as);
    now.swing = (sums->most_as - sums->least_as) / type->capacity_as;
    sums->span_s = sums->drawn_as = 0;
    return now;
}

static void update(const learning_string *string, const imm_sample *sample) {
    const window now = close_currents(string, sample->current_a);
    vec cells = {0}, soc = {0}, soc_std = {0}, soc_per_as = {0};
    for (int b = 0; b < string->block_count; b++) {
        memory *cell = (memory *)string->blocks + b;
        block *fast = (block *)string->fast_blocks + b;
        const vec celsius = ((const vec *)sample->temperature_c)[b];
        const vec weight = ((const vec *)string->weights)[b];
        learn(&now, cell, ((const vec *)sample->voltage_v)[b], celsius);
        const mask broken = ~is_sound(cell);
        if (any(broken)) {
            start_cell(string->model, cell, broken);
            cell->known.mean[SOC] = pick(broken, fast->soc, cell->known.mean[SOC]);
            fast->resets += pick(broken, splat(1), splat(0));
            string->estimates->resets += lane_sum(pick(broken, weight, splat(0)));
        }
        hand_over_to(&now, cell, fast, celsius);
        cells += weight, soc += weight * fast->soc, soc_std += weight * fast->soc_std;
        soc_per_as += weight * fast->soc_per_as;
    }
    string->estimates->soc = lane_sum(soc) / lane_sum(cells);
    string->estimates->soc_std = lane_sum(soc_std) / lane_sum(cells);
    string->estimates->capacity_ah = lane_sum(cells) / (3600 * lane_sum(soc_per_as));
}

static int note(const learning_string *string, const imm_sample *sample) {
    const imm_model *type = string->cell_type;
    learning_cluster *sums = string->window;
    const double step_s = sample->step_s, mean_a = sample->mean_current_a;
    const int first = sums->age_s < 0, settled = first && string->model->past_current_std_a > 0;
    const double fast = settled ? 1 : sample->pace.branch[FAST], slow = sample->pace.branch[SLOW];
    const double activated_a = mean_a * string->estimates->activation;
    for (int way = 0; way < 2; way++) {
        const int flows = way == (mean_a < 0);
        sums->fast_a[way] += fast * (flows * activated_a - sums->fast_a[way]);
        sums->slow_drive_a[way] += slow * (flows * mean_a - sums->slow_drive_a[way]);
    }
    sums->slow_a += (settled ? 1 : sample->pace.steady) * (mean_a - sums->slow_a);
    /* At rest the current sensor's offset would otherwise carry the hysteresis all the way. */
    if (fabs(mean_a) > type->rest_current_a) sums->moved_as[mean_a < 0] += fabs(mean_a) * step_s;
    sums->span_s += step_s;
    sums->drawn_as += mean_a * step_s;
    if (string->model->empty_current_a > 0 && sample->current_a > type->rest_current_a)
        for (int b = 0; b < string->block_count; b++)
            if (any(((const vec *)sample->voltage_v)[b] <= splat(string->model->empty_voltage_v)))
                return 1;
    return first || sums->span_s >= string->model->window_s * (1 - 1e-9) ||
           fabs(sums->drawn_as) >= string->model->window_soc * type->capacity_as;
}

static void start(const learning_string *string) {
    const window now = {
        .type = string->cell_type, .model = string->model, .tables = string->tables};
    *string->window = (learning_cluster){.age_s = -1};
    for (int b = 0; b < string->block_count; b++) {
        memory *cell = (memory *)string->blocks + b;
        start_cell(string->model, cell, ~(mask){0});
        hand_over_to(&now, cell, (block *)string->fast_blocks + b, splat(25));
    }
}

#define FIELD(member) BLOCK_FIELD(memory, member)
static const block_field fields[] = {FIELD(known),
                                     FIELD(capacity_std),
                                     FIELD(outliers),
                                     FIELD(surprises),
                                     FIELD(anchored),
                                     FIELD(was_full),
                                     FIELD(was_empty),
                                     FIELD(known.mean),
                                     FIELD(known.covariance),
                                     {0}};

const learning_kernel THIS_VARIANT(learning) = {fields, start, note, update};
