/* One step of the IMM: mix the modes, run a UKF for each, weigh them, and fuse. */
#include "cell_step.h"

typedef struct {
    vec voltage_v, precision, misfit; /* the last is the innovation's square over its variance */
    mask outlier;
} verdict;

/* What the passes of a step hand on about one block. */
typedef struct {
    evidence seen;
    lags lag;
    union {
        forecast foreseen;
        lesson found;
    };
    vec relaxing_v;
    mask sound;
    /* Of several modes: their verdicts, weighted by probabilities that are yet to be normalised. */
    verdict weighted;
    doubt doubted;
} progress;

/* Eqs. 7 and 20–21: the moments of some modes' beliefs, mixed with the modes' weights. */
INLINE belief mix(const block *cell, int count, const int mode[], const vec weight[MODES]) {
    belief mixed = {0};
    for (int k = 0; k < count; k++) {
        UNROLL
        for (int i = 0; i < STATES; i++)
            mixed.mean[i] += weight[mode[k]] * cell->filter[mode[k]].mean[i];
    }
    for (int k = 0; k < count; k++) {
        const belief *part = &cell->filter[mode[k]];
        vec apart[STATES];
        UNROLL
        for (int i = 0; i < STATES; i++) {
            apart[i] = part->mean[i] - mixed.mean[i];
            UNROLL
            for (int j = 0; j <= i; j++)
                mixed.covariance[pair(i, j)] +=
                    weight[mode[k]] * (part->covariance[pair(i, j)] + apart[i] * apart[j]);
        }
    }
    return mixed;
}

/* Gives each mode that runs its starting belief, and its probability before the sample. */
static __attribute__((noinline)) void interact(const context *now, block *cell) {
    vec prior[MODES] = {0}, share[MODES][MODES];
    for (int k = 0; k < now->running; k++) {
        UNROLL
        for (int from = 0; from < MODES; from++)
            share[k][from] = splat(now->switching[from][now->mode[k]]) * cell->probability[from];
        prior[now->mode[k]] = share[k][0] + share[k][1] + share[k][2];
    }
    const vec sum = prior[0] + prior[1] + prior[2];
    UNROLL
    for (int mode = 0; mode < MODES; mode++) cell->probability[mode] = prior[mode] / sum;
    if (now->sources == 1) {
        for (int k = 0; k < now->running; k++)
            if (now->mode[k] != now->source[0])
                cell->filter[now->mode[k]] = cell->filter[now->source[0]];
        return;
    }
    belief mixed[MODES];
    for (int k = 0; k < now->running; k++) {
        UNROLL
        for (int from = 0; from < MODES; from++) share[k][from] /= prior[now->mode[k]];
        mixed[k] = mix(cell, now->sources, now->source, share[k]);
    }
    for (int k = 0; k < now->running; k++) cell->filter[now->mode[k]] = mixed[k];
}

/* Eqs. 8–13: one mode's UKF, up to the sample. */
INLINE void foresee(const imm_model *model, const real *tables, const context *now, int mode,
                    block *cell, progress *done) {
    const identified *fit = &cell->fit[mode];
    const lags lag = branch_lags(model, now, fit);
    const transition move = mode_transition(model, now, &done->seen, fit, mode, &lag);
    ukf_predict(&cell->filter[mode], &move);
    done->foreseen = ukf_forecast(&cell->filter[mode], tables, cell->soc, now->likely.soc);
    if (mode == now->regime) done->lag = lag;
}

/* Eqs. 14–17: its correction. The mode of the regime comes first, and says for all how far the
   sample is to be doubted, if there is a `doubted`. */
INLINE verdict judge(const imm_model *model, const context *now, int mode, block *cell,
                     const progress *done, doubt *doubted) {
    const forecast foreseen = done->foreseen;
    belief *state = &cell->filter[mode];
    const expectation expected = expect(model, now, &done->seen, &cell->fit[mode], &foreseen);
    if (doubted && mode == now->regime && model->error_variance > 0)
        *doubted = doubt_sample(model, now, &expected, state, &foreseen, splat(1));
    const vec innovation_v = expected.innovation_v;
    const vec variance = doubted ? expected.variance + doubted->variance : expected.variance;
    const vec widened = gated_variance(innovation_v, variance, model->gate);
    const vec precision = pick(done->seen.measured, 1 / widened, splat(0));
    ukf_correct(state, &foreseen, doubted ? innovation_v * doubted->boost : innovation_v,
                precision);
    return (verdict){
        .voltage_v = expected.voltage_v + foreseen.variance * precision * innovation_v,
        .precision = precision,
        .misfit = square(innovation_v) * precision,
        .outlier = doubted ? (widened > variance) | doubted->outlier : widened > variance};
}

INLINE void take_verdict(const imm_model *model, const context *now, const verdict *fused,
                         const belief *state, block *cell, progress *done) {
    done->sound =
        take_estimate(model, now, &done->seen, state, fused->voltage_v, fused->outlier, cell);
    done->relaxing_v = relaxing(&done->lag, state);
}

/* The usual step: one mode, and a model that is taken as exact. */
INLINE void judge_alone(const imm_model *model, const context *now, block *cell, progress *done) {
    const verdict own = judge(model, now, now->regime, cell, done, NULL);
    belief *state = &cell->filter[now->regime];
    state->mean[0] -= move_origin(cell, state->mean[0]);
    take_verdict(model, now, &own, state, cell, done);
}

/* Eqs. 18–19, with the predicted mode probabilities: one of several modes is weighed by its likelihood. */
static __attribute__((noinline)) void weigh_mode(const imm_model *model, const context *now,
                                                 int mode, block *cell, progress *done) {
    if (mode == now->regime) {
        done->doubted = no_doubt();
        done->weighted.voltage_v = splat(0), done->weighted.outlier = ~(mask){0};
    }
    const verdict own = judge(model, now, mode, cell, done, &done->doubted);
    const vec likelihood = vsqrt(own.precision) * vexp(own.misfit * splat(-0.5));
    cell->probability[mode] *= pick(done->seen.measured, likelihood, splat(1));
    done->weighted.voltage_v += cell->probability[mode] * own.voltage_v;
    done->weighted.outlier &= own.outlier;
}

static __attribute__((noinline)) void fuse(const imm_model *model, const context *now, block *cell,
                                           progress *done) {
    const vec sum = cell->probability[0] + cell->probability[1] + cell->probability[2];
    UNROLL
    for (int mode = 0; mode < MODES; mode++) cell->probability[mode] /= sum;
    done->weighted.voltage_v /= sum;
    const belief mixed = mix(cell, now->running, now->mode, cell->probability);

    const vec room = 1 - cell->soc, shift = move_origin(cell, mixed.mean[0]);
    for (int k = 0; k < now->running; k++) {
        belief *state = &cell->filter[now->mode[k]];
        state->mean[0] -= shift;
        if (model->error_variance > 0)
            narrow(state, narrowing_at_full(now, mixed.mean[0] - room, done->seen.soc_step,
                                            mixed.covariance[0]));
    }
    take_verdict(model, now, &done->weighted, &mixed, cell, done);
}

/* Returns the cells that are not sound. */
INLINE mask note_block(const imm_model *model, const real *tables, const context *now, block *cell,
                       progress *done) {
    for (int k = 0; k < now->running; k++)
        cell->diaphragm_sum += cell->probability[now->mode[k]] *
                               (cell->fit[now->mode[k]].value[DIAPHRAGM] - 1) * splat(now->step_s);
    note_sample(model, tables, now, &done->seen, cell);
    done->sound &= fit_is_sound(cell, &cell->fit[now->regime]);
    done->relaxing_v = pick(done->sound, done->relaxing_v, splat(0));
    return ~done->sound;
}

/* A cell's step is one long chain of operations that wait for each other. So a few blocks go
   through it together, a short pass at a time, and the processor overlaps them. Meanwhile the next
   few are fetched: of their modes, only those that will be read. */
enum { GROUP = 8 };

INLINE void fetch_mode(const block *cell, int mode) {
    prefetch(&cell->filter[mode], sizeof(belief) / sizeof(vec), 0, 1);
    prefetch(&cell->fit[mode], PARAMETERS + 1, 0, 1);
}

INLINE void update_group(const imm_model *model, const real *tables, const context *now,
                         const fit_plan *plan, block *cells, int count, const vec *voltage_v,
                         const vec *temperature_c, const vec *weights, imm_cluster *cluster,
                         totals *sum) {
    const int shared = offsetof(block, filter) / sizeof(vec), regime = now->regime;
    const block *next = cells + count;
    progress done[GROUP];
    if (now->mixes || now->opens_window || regime != now->last_regime)
        for (int b = 0; b < count; b++) {
            if (now->mixes && now->running == 1)
                for (int k = 0; k < now->sources; k++)
                    prefetch(&next[b].filter[now->source[k]], sizeof(belief) / sizeof(vec), 0, 1);
            if (model->identify && regime != now->last_regime)
                hand_over(&cells[b].fit[now->last_regime], &cells[b].fit[regime]);
            if (now->opens_window) update_capacity(model, tables, cells + b, temperature_c[b]);
            if (now->mixes) interact(now, cells + b);
        }
    for (int b = 0; b < count; b++) {
        prefetch(next + b, shared, 0, 2);
        done[b].seen =
            gather_evidence(model, tables, now, cells + b, voltage_v[b], temperature_c[b]);
    }
    if (now->may_float)
        for (int b = 0; b < count; b++) follow_float(now, cells + b, &done[b].seen);
    const int alone = now->running == 1 && model->error_variance == 0;
    for (int k = 0; k < now->running; k++) {
        const int mode = now->mode[k];
        for (int b = 0; b < count; b++) {
            fetch_mode(next + b, mode);
            foresee(model, tables, now, mode, cells + b, done + b);
            if (k == 0 && model->identify)
                advance_regressors(plan, now, &done[b].seen.nominal, &done[b].lag, cells + b);
        }
        for (int b = 0; !alone && b < count; b++) weigh_mode(model, now, mode, cells + b, done + b);
    }
    if (alone)
        for (int b = 0; b < count; b++) judge_alone(model, now, cells + b, done + b);
    else
        for (int b = 0; b < count; b++) fuse(model, now, cells + b, done + b);
    if (now->excited) {
        for (int b = 0; b < count; b++) {
            const evidence *seen = &done[b].seen;
            prefetch(next[b].fit[regime].covariance + 1, PARAMETER_PAIRS - 1, 0, 2);
            regress(plan, now, &seen->nominal, cells + b, drop_v(seen), seen->measured,
                    &done[b].found);
        }
        for (int b = 0; b < count; b++) {
            prefetch(next[b].fit[regime].covariance + 1, PARAMETER_PAIRS - 1, 1, 2);
            refit(plan, now, &done[b].found, cells + b);
        }
    }
    mask failed = {0};
    for (int b = 0; b < count; b++) {
        prefetch(next + b, shared, 1, 2);
        failed |= note_block(model, tables, now, cells + b, done + b);
    }
    if (any(failed) || now->closes_window)
        for (int b = 0; b < count; b++)
            close_step(model, tables, now, cells + b, done[b].sound, temperature_c[b], weights[b],
                       cluster);
    totals added = *sum;
    for (int b = 0; b < count; b++) {
        const cell_estimate estimate =
            report(model, now, &done[b].seen.nominal, cells + b, &done[b].lag, done[b].relaxing_v);
        add_cell(model, &estimate, weights[b], &added);
    }
    *sum = added;
}

static void update(const imm_model *model, const void *tables, const void *weights, void *blocks,
                   int block_count, imm_cluster *cluster, const imm_sample *sample) {
    const context now = begin_step(model, cluster, sample, block_count, MODES);
    const fit_plan plan = plan_fit(model, &now);
    totals sum = empty_totals();
    for (int b = 0; b < block_count; b += GROUP)
        update_group(model, tables, &now, &plan, (block *)blocks + b,
                     block_count - b < GROUP ? block_count - b : GROUP,
                     (const vec *)sample->voltage_v + b, (const vec *)sample->temperature_c + b,
                     (const vec *)weights + b, cluster, &sum);
    publish(model, &sum, now.current_a, cluster);
}

#define FIELD(member) BLOCK_FIELD(block, member)
/* Parts that Python sets. R_d is the first parameter, so its variance is the first covariance. */
#define PARTS_OF(mode)                                                                   \
    FIELD(filter[mode].mean), FIELD(fit[mode].value), FIELD(fit[mode].value[DIAPHRAGM]), \
        FIELD(fit[mode].covariance[DIAPHRAGM])
static const block_field fields[] = {FIELD(soc),
                                     FIELD(soc_std),
                                     FIELD(hysteresis),
                                     FIELD(voltage_model_v),
                                     FIELD(probability),
                                     FIELD(filter),
                                     FIELD(nominal_v),
                                     FIELD(sensitivity_v),
                                     FIELD(corrections_v),
                                     FIELD(trend),
                                     FIELD(soh),
                                     FIELD(soh_std),
                                     FIELD(diaphragm_sum),
                                     FIELD(soc_per_as),
                                     FIELD(capacity_scale),
                                     FIELD(outliers),
                                     FIELD(resets),
                                     FIELD(slow_voltage_v),
                                     FIELD(swing_sums),
                                     FIELD(offset_v),
                                     FIELD(fit),
                                     PARTS_OF(0),
                                     PARTS_OF(1),
                                     PARTS_OF(2),
                                     FIELD(fit[DYNAMIC_DISCHARGE].value[FAST_RATE]),
                                     {0}};

const imm_kernel THIS_VARIANT(imm) = {sizeof(block) / sizeof(vec), fields, start, update};
