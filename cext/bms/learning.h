/* The BMS's slow filter: what each cell's history tells of its capacity, its OCV and its
   hysteresis, and how well its SOC is known once those are in doubt. */
#ifndef LEARNING_H
#define LEARNING_H

#include "imm.h"

/* The states, in the order of storage_sim/estimation/filters/learning_model.py. */
enum {
    SOC,
    INVERSE_CAPACITY, /* rated capacity over the present one */
    OCV_OFFSET,       /* volts */
    LOOP,             /* the hysteresis, in nominal half gaps */
    LOOP_GAP,         /* factor */
    LOOP_RATE,        /* logarithm of a factor */
    DIFFUSION,        /* the slow branch, in volts */
    DIFFUSION_GAIN,   /* factor */
    DIFFUSION_RATE,   /* logarithm of a factor */
    QUICK_GAIN,       /* factor on the ohmic and the fast resistance */
    CHARGE_GAIN,      /* logarithm of a further factor on both branches, on charge */
    CURVE_ERROR,      /* errors of shape, in standard deviations: of the OCV, */
    DISCHARGE_ERROR,  /* and of the overvoltage in each direction */
    CHARGE_ERROR,
    LEARNT
};

typedef struct {
    double window_s, window_soc; /* an update is due after either */
    double start[LEARNT], start_std[LEARNT];
    /* Variance gained in a second, and as the SOC moves by one. */
    double drift_per_s[LEARNT], drift_per_soc[LEARNT];
    double curve_v, curve_soc, overvoltage_share, renewal_soc, loop_error, diffusion_error;
    double voltage_variance;
    double hidden_loss; /* of capacity, which the voltage may not show */
    /* A change of capacity: its size, and its odds at the start and in each later test. */
    double change_std, first_change_odds, change_odds;
    double full_current_a, empty_current_a, empty_voltage_v; /* see learning_anchors.h */
    double past_current_a, past_current_std_a; /* before the first sample; 0 if it rested */
    double gassing_current_a, gassing_voltage_v, gassing_per_v, gassing_per_k, leak_a;
} learning_model;

/* The current since the last update. Arrays are by direction: discharge, then charge. */
typedef struct {
    double span_s, drawn_as, moved_as[2], slow_drive_a[2];
    double fast_a[2], slow_a;           /* lagged, and carried from one window to the next */
    double total_as, least_as, most_as; /* drawn since the start, and its extremes */
    double age_s;                       /* negative until the first sample */
} learning_cluster;

typedef struct {
    const imm_model *cell_type;
    const learning_model *model;
    const void *tables, *weights;
    void *blocks, *fast_blocks;
    int block_count;
    learning_cluster *window;
    imm_cluster *estimates;
} learning_string;

typedef struct {
    const block_field *fields;
    void (*start)(const learning_string *);
    /* Adds a sample that the fast filters have taken to the window, and says whether an update is due. */
    int (*note)(const learning_string *, const imm_sample *);
    /* Closes the window with this sample, and hands the result to the fast filters. */
    void (*update)(const learning_string *, const imm_sample *);
} learning_kernel;

DECLARE_VARIANTS(learning_kernel, learning)

#endif
