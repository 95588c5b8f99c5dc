/* Trials from a found cover. The sure ones need no more, and the rest are listed to be judged. */

INLINE size_t trial_words(size_t ndim) { return ndim < 2 ? 3 : ndim + 1; }

INLINE const double *piece_row(const pb_table *table, size_t ndim, size_t piece) {
    return table->pieces + piece * (2 * ndim + 4);
}

/* A word gives its top 52 bits to a coordinate or the height, and its low 12 to the choice of a
 * piece: the first two words' make a column of the alias table, and the third's a threshold. */
INLINE size_t piece_for(const uint32_t *alias, size_t columns, const uint64_t *words) {
    uint32_t column = (uint32_t)(((words[0] & 0xFFF) | words[1] << 12) & (columns - 1));
    uint32_t entry = alias[column], other = entry >> 12;
    uint32_t is_own = 0 - (uint32_t)((uint32_t)words[2] << 20 < entry << 20);
    return other ^ ((other ^ column) & is_own);
}

enum { QUEUE = 256 }; /* trials whose rows are on their way from memory; tunes speed */

/* Trials that have their piece and their uniforms, and are still to be placed. */
typedef struct {
    size_t n;
    const double *rows[QUEUE];
    size_t trials[QUEUE]; /* in 1-D only; above it they follow one another */
    _Alignas(64) double u[2 * QUEUE + SLACK];
} queue;

INLINE void add_origin(const pb_table *table, size_t chart, double *point) {
    const double *coarse = table->origins + (chart - 1) * 2 * table->ndim;
    const double *fine = coarse + table->ndim;
    for (size_t axis = 0; axis < table->ndim; axis++)
        point[axis] = coarse[axis] + (fine[axis] + point[axis]);
}

INLINE size_t chart_of(const pb_table *table, size_t ndim, const double *row) {
    const double *first = piece_row(table, ndim, table->n_pieces - table->n_moved);
    return RARELY(row >= first) ? table->charts[(size_t)(row - first) / (2 * ndim + 4)] : 0;
}

/* `heights` is the end of a piece's row, and u says how far up the piece the trial is. */
INLINE pb_undecided undecided_trial(size_t trial, const double *heights, double u, size_t chart) {
    return (pb_undecided){trial, heights[1] + u * (1 - heights[1]), heights[2], heights[3], chart};
}

/* Writes the points, and lists the undecided trials. Those keep their chart's coordinates, since
 * the density must be evaluated before a point is rounded; the sure ones get their origins. */
INLINE void place(const pb_table *table, size_t ndim, const queue *queued, pb_batch *batch) {
    const size_t n = queued->n, first = batch->made - n;
    double *restrict points = batch->points;
    uint32_t undecided[QUEUE];
    size_t count = 0;
    for (size_t i = 0; i < n; i++) {
        const double *restrict row = queued->rows[i], *restrict u = queued->u + i * (ndim + 1);
        double *restrict point = points + (ndim == 1 ? queued->trials[i] : first + i) * ndim;
        undecided[count] = (uint32_t)i;
        count += u[ndim] >= row[2 * ndim];
        size_t axis = 0;
        for (; axis + 2 <= ndim; axis += 2) { /* by pairs, which compilers turn into vectors */
            double pair[2] = {row[axis] + row[ndim + axis] * u[axis],
                              row[axis + 1] + row[ndim + axis + 1] * u[axis + 1]};
            memcpy(point + axis, pair, sizeof pair);
        }
        if (axis < ndim) point[axis] = row[axis] + row[ndim + axis] * u[axis];
    }
    pb_undecided *listed = batch->undecided + batch->n_undecided;
    for (size_t k = 0; k < count; k++) {
        const size_t i = undecided[k];
        const double *row = queued->rows[i];
        listed[k] = undecided_trial(ndim == 1 ? queued->trials[i] : first + i, row + 2 * ndim,
                                    queued->u[i * (ndim + 1) + ndim], chart_of(table, ndim, row));
    }
    batch->n_undecided += count;
    for (size_t i = 0; RARELY(table->n_moved) && i < n; i++) {
        const double *row = queued->rows[i];
        size_t chart = chart_of(table, ndim, row),
               trial = ndim == 1 ? queued->trials[i] : first + i;
        if (chart && queued->u[i * (ndim + 1) + ndim] < row[2 * ndim])
            add_origin(table, chart, points + trial * ndim);
    }
}

/* Up to n trials above 1-D, in passes: picking many pieces before using any hides the wait for
 * memory. */
INLINE void piece_trials(source *src, const pb_table *table, size_t ndim, pb_batch *batch,
                         size_t n) {
    const size_t cost = trial_words(ndim), columns = table->columns, remainder = table->n_pieces;
    const uint32_t *alias = table->alias;
    const double *pieces = table->pieces;
    queue queued;

    fetch_warming(src, n * cost, batch->points + batch->made * ndim);
    const uint64_t *words = src->words + src->next;
    size_t made = 0;
    for (; made < n; made++) {
        size_t piece = piece_for(alias, columns, words + made * cost);
        if (RARELY(piece == remainder)) break;
        const double *row = queued.rows[made] = pieces + piece * (2 * ndim + 4);
        PREFETCH(row);
        if (ndim > 2) PREFETCH(row + 2 * ndim + 3);
    }
    queued.n = made + (made < n);
    for (size_t i = 0; i < queued.n * cost; i += LANES)
        store(queued.u + i, fraction(load_words(words + i, 1)));
    src->next += queued.n * cost;
    if (made < n) /* one trial in 10,000; it takes the next words */
        queued.rows[made] = piece_row(table, ndim, pb_pick_remainder(src, table));
    batch->made += queued.n;
    place(table, ndim, &queued, batch);
}

/* In 1-D a word's low 12 bits pick a slot, and nearly every slot is a sure strip. */
INLINE real strip_draws(const void *cover, const uint64_t *words, unsigned *in_strip) {
    const pb_table *table = cover;
    word w = load_words(words, 1);
    real low, width;
    look_up_pairs(table->strips, words, PB_STRIPS - 1, &low, &width);
    *in_strip = word_less(w & (PB_STRIPS - 1), table->n_strips);
    return low + width * fraction(w);
}

/* Any other slot leads to a piece, by three more words. */
INLINE void queue_piece(source *src, const pb_table *table, size_t trial, queue *queued) {
    if (source_held(src) < 3) fetch(src, 3);
    const uint64_t *words = src->words + src->next;
    src->next += 3;
    size_t piece = piece_for(table->alias, table->columns, words), i = queued->n++;
    queued->u[2 * i] = word_fraction(words[0]);
    queued->u[2 * i + 1] = word_fraction(words[1]);
    if (RARELY(piece == table->n_pieces)) piece = pb_pick_remainder(src, table);
    queued->trials[i] = trial;
    PREFETCH(queued->rows[i] = piece_row(table, 1, piece));
}

/* Until there are n trials or the queue is full; with `once`, until the words in hand are used. */
INLINE void strip_trials(source *src, const pb_table *table, pb_batch *batch, size_t n, bool once) {
    const pb_table copy = *table; /* which no store to the output can alias */
    size_t made = batch->made;
    queue queued;
    queued.n = 0;
    do {
        made += until_rare(src, &copy, strip_draws, batch->points + made, n - made);
        if (source_held(src)) {
            src->next++;
            queue_piece(src, &copy, made++, &queued);
        }
    } while (made < n && queued.n < QUEUE && !(once && !source_held(src)));
    batch->made = made;
    place(table, 1, &queued, batch);
}
