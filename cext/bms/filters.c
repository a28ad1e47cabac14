/* One step of a single filter: predict, take the sample by the chosen method, identify, report. */
#include "arx.h"
#include "particles.h"
#include "vector/subnormals.h"

typedef struct {
    vec noise_scale[2]; /* on the variance of SOC's drift and of a sample; a search varies them */
    vec stream[2];
    vec loop[2]; /* SOC gone along the parallelogram's first and second slope */
    arx form;
    vec history[];
} memory;

enum { OWN = DYNAMIC_DISCHARGE }; /* the one mode of a cell's block that is used */

static int history_vectors(const filter_options *options) {
    switch (options->method) {
        case AUKF:
            return MATCHED_SQUARES + options->length;
        case MIUKF:
            return STATES * options->length;
        case UPF:
            return options->length * (int)(sizeof(particle) / sizeof(vec));
        default:
            return 1;
    }
}

INLINE memory *memory_of(const filter_string *string, int b) {
    return (memory *)((vec *)string->memory +
                      b * (sizeof(memory) / sizeof(vec) + history_vectors(string->options)));
}

SHARED void forget(const filter_options *options, const block *cell, memory *kept, mask chosen) {
    const size_t vectors = sizeof(arx) / sizeof(vec) + history_vectors(options);
    for (size_t i = 0; i < vectors; i++)
        ((vec *)&kept->form)[i] = pick(chosen, splat(0), ((vec *)&kept->form)[i]);
    if (options->method == UPF)
        start_particles((particle *)kept->history, options->length, &cell->filter[OWN],
                        kept->stream, chosen);
}

/* The OCV's height above the discharge curve. Its slopes are those of the SOC at which it
   left it. */
INLINE vec parallelogram_v(const filter_options *options, vec loop[2], vec soc, vec soc_step) {
    const vec wanted = loop[0] + soc_step;
    loop[0] = clamp(wanted, 0, options->first_slope_soc);
    loop[1] = clamp(loop[1] + (wanted - loop[0]), 0, 1 - options->first_slope_soc);
    const vec reversal = clamp(soc - loop[0] - loop[1], 0, 1);
    vec height_v = {0};
    for (int k = 0; k < 2; k++)
        height_v += loop[k] * (splat(options->slope_v[k][0]) * (1 - reversal) +
                               splat(options->slope_v[k][1]) * reversal);
    return height_v;
}

/* The state equation over a share of the step. */
SHARED transition transition_over(const filtering *step, double share, lags *lag) {
    context part = *step->now;
    part.lag_s *= share;
    *lag = branch_lags(step->model, &part, step->fit);
    const int mode = part.mean_current_a < 0 ? CONSTANT_CURRENT : DYNAMIC_DISCHARGE;
    transition move = mode_transition(step->model, &part, step->seen, step->fit, mode, lag);
    move.add[0] *= splat(share);
    move.noise[0] *= splat(share);
    return move;
}

INLINE encounter take_sample(const filtering *step, belief *state, const transition *move,
                             memory *kept) {
    const int method = step->options->method;
    if (method == UPF)
        return particle_update(step, state, move, (particle *)kept->history, kept->stream);
    if (method == UKBF) {
        lags unused;
        const transition half = transition_over(step, 0.5 / step->options->length, &unused);
        return continuous_update(step, state, move, &half, kept->history);
    }
    predict(state, move);
    if (method == AUKF) return matched_update(step, state, kept->history);
    if (method == MIUKF) return repeated_update(step, state, kept->history);
    encounter met = meet(step, state);
    if (method == COULOMB)
        met.outlier = (mask){0};
    else
        correct(step, state, &met);
    return met;
}

/* Counts the beliefs from the new SOC. */
INLINE void keep_in_range(const filtering *step, block *cell, belief *state, memory *kept) {
    const int doubting = step->model->error_variance > 0 && step->options->method != COULOMB;
    const vec factor = doubting ? narrowing_at_full(step->now, state->mean[0] - (1 - cell->soc),
                                                    step->seen->soc_step, state->covariance[0])
                                : splat(1);
    const vec shift = move_origin(cell, state->mean[0]);
    const int particles = step->options->method == UPF ? step->options->length : 0;
    for (int p = -1; p < particles; p++) {
        belief *moved = p < 0 ? state : &((particle *)kept->history)[p].state;
        moved->mean[0] -= shift;
        narrow(moved, factor);
    }
}

INLINE void update_block(const filter_string *string, const context *now, const fit_plan *plan,
                         int b, vec voltage_v, vec temperature_c, totals *sum) {
    const imm_model *model = string->model;
    const filter_options *options = string->options;
    const real *tables = string->tables;
    block *cell = (block *)string->blocks + b;
    memory *kept = memory_of(string, b);
    if (now->opens_window) update_capacity(model, tables, cell, temperature_c);
    const block *next = cell + 1;
    prefetch(next, offsetof(block, filter) / sizeof(vec), 0, 1);
    prefetch(memory_of(string, b + 1), 2, 0, 1);
    evidence seen = gather_evidence(model, tables, now, cell, voltage_v, temperature_c);
    if (now->may_float) follow_float(now, cell, &seen);
    prefetch(&next->filter[OWN], sizeof(belief) / sizeof(vec), 0, 1);
    if (options->parallelogram) {
        const vec moved =
            fabs(now->mean_current_a) > model->rest_current_a ? seen.soc_step : splat(0);
        seen.hysteresis_v = parallelogram_v(options, kept->loop, cell->soc + moved, moved) -
                            seen.nominal.half_gap_v + cell->offset_v;
    }
    seen.soc_step -= splat(options->self_discharge_per_s * now->step_s);
    seen.soc_noise *= kept->noise_scale[0];

    const filtering step = {model, options,         tables,    now,
                            &seen, &cell->fit[OWN], cell->soc, kept->noise_scale[1]};
    belief *state = &cell->filter[OWN];
    lags lag;
    const transition move = transition_over(&step, 1, &lag);
    const encounter met = take_sample(&step, state, &move, kept);
    prefetch(&next->fit[OWN], sizeof(identified) / sizeof(vec), 0, 1);
    keep_in_range(&step, cell, state, kept);
    mask sound = take_estimate(model, now, &seen, state, met.voltage_v, met.outlier, cell);

    if (model->identify) {
        cell->probability[OWN] = splat(1);
        if (options->arx) {
            identify_arx(model, now, &plan->rules, &seen, &lag, drop_v(&seen) - cell->corrections_v,
                         &kept->form, &cell->fit[OWN]);
        } else {
            advance_regressors(plan, now, &seen.nominal, &lag, cell);
            if (now->excited) {
                lesson found;
                regress(plan, now, &seen.nominal, cell, drop_v(&seen), seen.measured, &found);
                refit(plan, now, &found, cell);
            }
        }
    }
    cell->diaphragm_sum += (cell->fit[OWN].value[DIAPHRAGM] - 1) * splat(now->step_s);
    for (int mode = 0; mode < MODES; mode++)
        cell->probability[mode] = splat(mode == string->cluster->regime);

    note_sample(model, tables, now, &seen, cell);
    sound &= fit_is_sound(cell, &cell->fit[OWN]);
    const vec relaxing_v = pick(sound, relaxing(&lag, state), splat(0));
    const vec weight = ((const vec *)string->weights)[b];
    close_step(model, tables, now, cell, sound, temperature_c, weight, string->cluster);
    const cell_estimate estimate = report(model, now, &seen.nominal, cell, &lag, relaxing_v);
    add_cell(model, &estimate, weight, sum);
    if (any(~sound)) forget(options, cell, kept, ~sound);
}

SHARED void update(const filter_string *string, const imm_sample *sample) {
    const context now = begin_step(string->model, string->cluster, sample, string->block_count, 1);
    const fit_plan plan = plan_fit(string->model, &now);
    totals sum = empty_totals();
    for (int b = 0; b < string->block_count; b++)
        update_block(string, &now, &plan, b, ((const vec *)sample->voltage_v)[b],
                     ((const vec *)sample->temperature_c)[b], &sum);
    publish(string->model, &sum, now.current_a, string->cluster);
}

static void start_filters(const filter_string *string) {
    start(string->model, string->tables, string->weights, string->blocks, string->block_count,
          string->cluster);
    for (int b = 0; b < string->block_count; b++)
        forget(string->options, (block *)string->blocks + b, memory_of(string, b), ~(mask){0});
}

static void replay(const filter_string *string, const filter_log *log) {
    const unsigned saved = flush_subnormals();
    const int count = string->block_count;
    for (int k = 0; k < log->samples; k++) {
        for (int b = 0; b < count; b++) {
            ((vec *)log->voltage_row)[b] = splat(log->voltage_v[k]);
            ((vec *)log->temperature_row)[b] = splat(log->temperature_c[k]);
        }
        update(string, &(imm_sample){log->step_s[k], log->mean_current_a[k], log->current_a[k],
                                     log->voltage_row, log->temperature_row,
                                     pace_of(string->model, log->step_s[k])});
        for (int b = 0; b < count; b++) {
            const block *cell = (const block *)string->blocks + b;
            ((vec *)log->soc)[(size_t)k * count + b] = cell->soc;
            ((vec *)log->voltage_model_v)[(size_t)k * count + b] = cell->voltage_model_v;
        }
    }
    restore_subnormals(saved);
}

static const block_field memory_fields[] = {BLOCK_FIELD(memory, noise_scale),
                                            BLOCK_FIELD(memory, stream),
                                            BLOCK_FIELD(memory, loop),
                                            BLOCK_FIELD(memory, form),
                                            {0}};

const filter_kernel THIS_VARIANT(filters) = {memory_fields, history_vectors, start_filters, update,
                                             replay};
