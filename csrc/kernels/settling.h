/* Draws from a formula's cover, in rounds: make trials, run the tape on the undecided ones, and
 * close up the rejected. No round has more trials than draws remain, so no word is taken in vain.
 *
 * A value that is NaN, negative or outside its box's bounds is most often mere rounding. It is
 * settled as if it were, and is listed as a surprise, for Python to look into before any draw is
 * handed over. */

/* These tune speed. */
enum {
    ROUND = 3072,  /* coordinates, so that a round stays in the first cache */
    LONG_RUN = 32, /* adopted trials in a row, for which a call to memmove pays */
};

/* The undecided trials of one chart. */
typedef struct {
    size_t n, *which; /* their places in the batch's list */
    double *points, *values;
} chart_group;

static void note_surprise(pb_job *job, const pb_undecided *trial, const double *point,
                          size_t ndim) {
    if (job->n_surprises == PB_MAX_SURPRISES) return;
    job->surprises[job->n_surprises] = *trial;
    memcpy(job->surprise_points + job->n_surprises++ * ndim, point, ndim * sizeof *point);
}

/* Leaves in each trial's `height` how far it lies above the graph. */
static void judge(pb_job *job, const pb_tape *tape, pb_batch *batch, const chart_group *group) {
    const size_t n = group->n, ndim = tape->ndim;
    double *logs = group->values, *signs = logs + n;
    pb_run run = {
        .inputs = {group->points}, .outputs = logs, .registers = job->registers, .n = n, .stop = n};
    run_tape(tape, &run);
    for (size_t i = 0; i < n; i++) {
        const pb_undecided *trial = batch->undecided + group->which[i];
        bool is_valid = logs[i] == logs[i] && !(signs[i] < 0);
        if (RARELY(!is_valid || logs[i] > trial->upper || logs[i] < trial->lower))
            note_surprise(job, trial, group->points + i * ndim, ndim);
        logs[i] = is_valid ? logs[i] - trial->upper : -INFINITY;
    }
    for (size_t i = 0; i < n; i += LANES)
        store_some(logs + i, any_exp(load_some(logs + i, n - i)), n - i);
    for (size_t i = 0; i < n; i++) batch->undecided[group->which[i]].height -= logs[i];
}

INLINE void copy_point(double *to, const double *from, size_t ndim) {
    for (size_t axis = 0; axis < ndim; axis++) to[axis] = from[axis];
}

/* A chart at a time, from the least. A trial's origin is added once its point has been copied. */
INLINE void settle(pb_job *job, const pb_table *table, size_t ndim, pb_batch *batch,
                   chart_group *group) {
    for (size_t chart = 0, next; chart != SIZE_MAX; chart = next) {
        next = SIZE_MAX;
        size_t n = 0;
        for (size_t k = 0; k < batch->n_undecided; k++) {
            const pb_undecided *trial = batch->undecided + k;
            if (RARELY(trial->chart != chart)) {
                if (trial->chart > chart) next = at_most(next, (size_t)trial->chart);
                continue;
            }
            double *point = batch->points + trial->trial * ndim;
            copy_point(group->points + n * ndim, point, ndim);
            group->which[n++] = k;
            if (chart) add_origin(table, chart, point);
        }
        if ((group->n = n)) judge(job, job->tapes[chart], batch, group);
    }
}

/* Copies the adopted trials to `out`, and counts them. `rejected` has room for one more. */
INLINE size_t close_up(const pb_batch *batch, size_t ndim, size_t *rejected, double *out) {
    size_t count = 0, kept = 0, from = 0;
    for (size_t k = 0; k < batch->n_undecided; k++) {
        rejected[count] = (size_t)batch->undecided[k].trial;
        count += batch->undecided[k].height > 0;
    }
    rejected[count] = batch->made;
    if (count * LONG_RUN < batch->made) {
        for (size_t k = 0; k <= count; from = rejected[k++] + 1) {
            if (out + kept * ndim != batch->points + from * ndim)
                memmove(out + kept * ndim, batch->points + from * ndim,
                        (rejected[k] - from) * ndim * sizeof *out);
            kept += rejected[k] - from;
        }
        return kept;
    }
    unsigned char is_adopted[ROUND + 1];
    memset(is_adopted, 1, batch->made);
    for (size_t k = 0; k < count; k++) is_adopted[rejected[k]] = 0;
    for (size_t i = 0; i < batch->made; kept += is_adopted[i++])
        copy_point(out + kept * ndim, batch->points + i * ndim, ndim);
    return kept;
}

INLINE void rounds(source *src, const pb_table *table, size_t ndim, pb_job *job, pb_batch *batch,
                   chart_group *group) {
    while (job->kept < job->n && job->made < job->most_trials && !job->n_surprises) {
        double *out = batch->points = job->out + job->kept * ndim;
        size_t count = at_most(job->n - job->kept, job->most_trials - job->made);
        propose(src, table, batch, at_most(count, ROUND / ndim));
        settle(job, table, ndim, batch, group);
        job->kept += close_up(batch, ndim, group->which, out);
        job->made += batch->made;
    }
}

static bool draw_found(source *src, const pb_table *table, pb_job *job) {
    const size_t ndim = table->ndim, room = at_most(job->n, ROUND / ndim) + 1;
    pb_batch batch = {.undecided = malloc(room * sizeof *batch.undecided)};
    chart_group group = {.which = malloc(room * sizeof *group.which),
                         .points = malloc(room * (ndim + 2) * sizeof *group.points)};
    bool has_memory = batch.undecided && group.which && group.points;
    if (has_memory) {
        group.values = group.points + room * ndim;
        if (ndim == 2)
            rounds(src, table, 2, job, &batch, &group);
        else if (ndim == 3)
            rounds(src, table, 3, job, &batch, &group);
        else
            rounds(src, table, ndim, job, &batch, &group);
    }
    free(batch.undecided);
    free(group.which);
    free(group.points);
    return has_memory;
}
