/* A small cover for each draw, laid when the draw's parameters are known.
 *
 * A box's *roof* is a line over its log density, so a trial under it is a truncated exponential.
 * Its *floor* is a line beneath. Boxes are cut, with no randomness, until the floors hold a fair
 * share of the roofs' volume. So a cover depends on its own row of parameters, and on nothing else.
 *
 * An *anchor* is a place that the formula names, such as the m of |x - m|. A box is measured in a
 * *chart*: chart 0 is x itself, and each other is t = log|x - anchor|, toward a pole or along a
 * tail. There a power law is a line, so one roof covers it to its very end. */
#ifndef PB_ROOFING_H
#define PB_ROOFING_H

#include "../path.h"

/* These tune speed. */
enum {
    MOST_BOXES = 1024,
    MOST_DRAFTS = 64,
    MOST_CUTS = 8,   /* of one draft, in a round */
    MOST_ASKED = 256 /* rows in a pass of a tape */
};

/* The columns of a row, and what each kind of tape gives. */
enum { LOW, HIGH, PARAMETERS };
enum { POINT_LOWER, POINT_UPPER, POINT_VALUE };
/* clang-format off */
enum {
    FIRST_LOWER, FIRST_UPPER, LAST_LOWER, LAST_UPPER, /* the log density at a box's ends */
    LOWER, UPPER, BOX_LOW, BOX_HIGH,                  /* and throughout it; and those ends */
    SLOPE_LOWER, SLOPE_UPPER,
    SUSPECT,                                          /* it may be negative or NaN */
    FAULTY                                            /* it is, at an end */
};
/* What `fit_roofs` puts in place of the first eight; `box` explains them. */
enum { FIRST, LAST, TOP, SLOPE, VOLUME, SURE, NOISE_AT_ENDS, SPREAD };
/* clang-format on */

/* These protect the law, and match a Sampler's. */
static const double NOISE = 0.1;       /* the most that rounding may blur a log density */
static const double VANISHED = -1e290; /* a log this low is that of an exact zero, or an overflow */
static const double LAST_WHOLE = 0x1p53;
static const double BLUR = 1e-4; /* the share of the mass that rounding a place may move */

static const double LN2 = 0.6931471805599453;

INLINE unsigned chart_of_anchor(size_t anchor, bool is_left, bool is_tail) {
    return 1 + 4 * (unsigned)anchor + 2u * is_tail + is_left;
}
INLINE size_t anchor_of_chart(unsigned chart) { return (chart - 1) / 4; }
INLINE bool is_left_chart(unsigned chart) { return (chart - 1) & 1; }
INLINE bool is_tail_chart(unsigned chart) { return chart && (chart - 1) & 2; }

enum { ANCHORS_TAPE };
INLINE size_t box_tape(unsigned chart) { return 1 + 2 * (size_t)chart; }
INLINE size_t point_tape(unsigned chart) { return 2 + 2 * (size_t)chart; }

/* Heights and volumes are logs, of the density in the box's own chart. Volumes are rough. */
typedef struct {
    double low, high;   /* of whole numbers, both belong to it */
    double first, last; /* upper bounds at those ends */
    double before;      /* of an endless box: that bound at its end, before the last cut */
    double least, most; /* slopes of the density */
    double top, slope;  /* the roof: its highest point, and how it rises */
    double spread;      /* from the least height in the box to the top; 1 at most */
    double noise;       /* how near the bounds come at a point; 1 at most */
    uint8_t chart;
    uint8_t cuts; /* that led to it while it was endless, or a suspect */
    bool is_suspect;
    bool is_unbounded;
    bool was_guessed; /* it is the larger part of a cut that was not near the middle */
    bool has_new_end; /* its high end has not been looked at */
} box;

/* What each round looks at, kept apart from the rest. */
typedef struct {
    double volume, sure; /* under the roof, and under the floor */
    double need;         /* how much it wants cutting, as a volume */
} weights;

typedef struct {
    size_t row, n, suspects_cut, noisy_cut;
    bool has_failed;
    bool is_plain; /* no box has been a suspect, or at a frontier, or has reached past the draws */
    double anchors[PB_MAX_ANCHORS], lost[PB_MAX_ANCHORS]; /* what rounding took from each */
    double ends[2];                                       /* the row's bounds */
    weights weights[MOST_BOXES];
    box boxes[MOST_BOXES];
} draft;

/* A finished box. Distances run from `start`, where the roof is highest. */
typedef struct pb_roof {
    double start, span; /* the span has a sign */
    double top, rate;
    double reach; /* the share of an endless roof's volume that the box has; if level, its size */
    double total; /* the cover's volume, up to this roof's end */
    double anchor;
    uint32_t chart;
    uint32_t step; /* whole numbers come in runs of this many, over which the roof is level */
} roof;

typedef struct {
    uint32_t first, n;
} roof_list;

typedef struct {
    draft *draft;
    box *box;
} request;

typedef struct {
    const roof *roof;
    double place, height, ceiling;
    enum { UNTRIED, ADOPTED, REJECTED } verdict;
} roof_trial;

enum { MOST_TRIALS = BATCH / 3 };

struct pb_roofing_state {
    enum { ADMITTING, ANCHORING, BOUNDING } stage;
    size_t spent; /* operations, since Python last had a turn */

    uint32_t *seen; /* a hash table of rows, each plus one */
    size_t slots;
    roof_list *covers; /* at the first of each set of equal rows */
    roof *roofs;
    size_t n_roofs, room;

    draft *drafts[MOST_DRAFTS]; /* those at work come first, and of those the newest last */
    size_t n_drafts, at_work, anchored;
    request *requests; /* boxes with no bounds yet; those being asked for come last */
    size_t n_requests;

    roof_trial trials[MOST_TRIALS];
    size_t n_trials, failures;
};

INLINE size_t row_width(const pb_roofing *job) { return PARAMETERS + job->family->n_parameters; }
INLINE const double *row_of(const pb_roofing *job, size_t row) {
    return job->rows + row * row_width(job);
}

/* Adds a row to the question: a box or a point, for the parameters of `row`. */
INLINE void add_to_question(pb_roofing *job, size_t row, double low, double high) {
    double *input = job->inputs + job->count++ * row_width(job);
    const double *own = row_of(job, row);
    input[LOW] = low;
    input[HIGH] = high;
    for (size_t i = PARAMETERS; i < row_width(job); i++) input[i] = own[i];
}

/* Runs the tape that the question names. False if that is Python's to do. */
INLINE bool answer(pb_roofing *job) {
    const pb_tape *tape = job->family->tapes[job->tape];
    job->state->spent += job->count * job->family->work;
    if (!tape || (tape->n_registers + 1) * (tape->width + PB_PADDING) > job->n_registers)
        return !(job->is_waiting = true);
    pb_run run = {.inputs = {job->inputs},
                  .outputs = job->outputs,
                  .registers = job->registers,
                  .n = job->count,
                  .stop = job->count};
    return pb_run_tape(tape, &run);
}

/* Whether Python has just answered a question. */
INLINE bool was_answered(pb_roofing *job) {
    const bool was_waiting = job->is_waiting;
    job->is_waiting = false;
    return was_waiting;
}

INLINE bool is_pause_due(pb_roofing *job) {
    const size_t WORK = 20000000; /* Python sees Ctrl-C this often; tunes speed */
    if (job->state->spent < WORK) return false;
    job->state->spent = 0;
    return true;
}

#endif
