/* The true cells of one cluster. The equations are in docs/models/plant.md. */
#ifndef CELLS_H
#define CELLS_H

#include "vector/variants.h"

typedef struct {
    double step_s;
    double cutoff_voltage_v, max_discharge_current_a, max_charge_current_a;
    double pulse_charge_current_a, pulse_charge_s;
    double activation_knee_a;
    double gassing_current_a, gassing_voltage_v, gassing_per_v, gassing_per_k;
    double self_discharge_per_k, balancing_current_a;
    double heat_capacity_j_per_k, cooling_w_per_k;
} cells_model;

typedef struct {
    double ambient_c, charge_voltage_v;
    /* Over the coming step the mean voltage at the limit is source − current · resistance. */
    double source_v, discharge_ohm, charge_ohm;
    double discharge_limit_w, charge_limit_w, limit_a[2];
    /* By direction: the fast branch's part of that resistance, the last step's limit of current,
       for which it was taken, and the Butler–Volmer share there. */
    double fast_ohm[2], planned_a[2], activation[2];
    /* The step just made. */
    double current_a, power_w, loss_w;
    /* The state now. */
    double voltage_v, cell_voltage_min_v, cell_voltage_max_v;
    double soc, soc_min, soc_max, temperature_c;
    double pulse_spent_as; /* see vector/pulse.h */
} cells_cluster;

/* `weights` holds how many cells in series each lane stands for: zero for padding. */
typedef struct {
    int block_vectors;
    const block_field *fields;
    /* Recomputes the limits and totals from the state, after it was set from outside. */
    void (*refresh)(const cells_model *, const void *tables, const void *weights, void *blocks,
                    int block_count, cells_cluster *);
    /* Draws `power_w`, within the limits, for one step; writes each cell's closing values. */
    void (*advance)(const cells_model *, const void *tables, const void *weights, void *blocks,
                    int block_count, cells_cluster *, double power_w, void *voltage_v,
                    void *temperature_c);
} cells_kernel;

DECLARE_VARIANTS(cells_kernel, cells)

#endif
