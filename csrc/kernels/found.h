/* Trials from a found cover. The sure ones need no more, and the rest are listed to be judged. */

INLINE size_t trial_words(size_t ndim) { return ndim < 2 ? 3 : ndim + 1; }

INLINE const double *piece_row(const pb_table *table, size_t ndim, size_t piece) {
    return table->pieces + piece * (2 * ndim + 4);
}

/* A word gives its top 52 bits to a coordinate or the height, and its low 12 to the choice of a
 * piece: the first two words' make a column of the alias table, and the third's a threshold. */
INLINE word alias_column(const pb_table *table, word first, word second) {
    return ((first & 0xFFF) | second << 12) & (table->columns - 1);
}

INLINE uint32_t alias_choice(const pb_table *table, uint64_t column, uint64_t third) {
    uint32_t entry = table->alias[column], other = entry >> 12;
    uint32_t is_own = 0 - (uint32_t)((third & 0xFFF) < (entry & 0xFFF));
    return other ^ ((other ^ (uint32_t)column) & is_own);
}

/* Writes the point, and says whether the trial is undecided. */
INLINE bool place(const double *restrict row, size_t ndim, const double *restrict u,
                  double *restrict point) {
    for (size_t axis = 0; axis < ndim; axis++) point[axis] = row[axis] + row[ndim + axis] * u[axis];
    return u[ndim] >= row[2 * ndim];
}

INLINE void list_undecided(pb_batch *batch, const double *row, size_t ndim, const double *u,
                           size_t trial) {
    const double *heights = row + 2 * ndim;
    double height = heights[1] + u[ndim] * (1 - heights[1]);
    batch->undecided[batch->n_undecided++] =
        (pb_undecided){trial, height, heights[2], heights[3], 0};
}

INLINE void add_origin(const pb_table *table, size_t chart, double *point) {
    const double *coarse = table->origins + (chart - 1) * 2 * table->ndim;
    const double *fine = coarse + table->ndim;
    for (size_t axis = 0; axis < table->ndim; axis++)
        point[axis] = coarse[axis] + (fine[axis] + point[axis]);
}

/* Adds its origin to each sure trial of a moved piece. An undecided one only learns its chart,
 * since the density must be evaluated before the point is rounded. */
static void add_origins(const pb_table *table, const double *const *rows, size_t n, pb_batch *batch,
                        size_t listed) {
    const size_t ndim = table->ndim;
    const double *first = piece_row(table, ndim, table->n_pieces - table->n_moved);
    for (size_t i = 0, trial = batch->made; i < n; i++, trial++) {
        bool is_listed = listed < batch->n_undecided && batch->undecided[listed].trial == trial;
        listed += is_listed;
        if (rows[i] < first) continue;
        size_t chart = table->charts[(size_t)(rows[i] - first) / (2 * ndim + 4)];
        if (is_listed)
            batch->undecided[listed - 1].chart = chart;
        else
            add_origin(table, chart, batch->points + trial * ndim);
    }
}

/* Up to n trials, in passes: picking many pieces before using any hides the wait for memory. */
INLINE void piece_trials(source *src, const pb_table *table, size_t ndim, pb_batch *batch,
                         size_t n) {
    const size_t cost = trial_words(ndim);
    _Alignas(64) double u[BATCH + LANES];
    _Alignas(64) uint64_t columns[BATCH + LANES];
    const double *rows[BATCH / 3], *remainder = piece_row(table, ndim, table->n_pieces);
    uint32_t undecided[BATCH / 3];
    double *out = batch->points + batch->made * ndim;

    fetch_warming(src, n * cost, out);
    const uint64_t *words = src->words + src->next;
    for (size_t i = 0; i < n * cost; i += LANES) {
        word w = load_words(words + i, 1);
        word column = alias_column(table, w, load_words(words + i + (i + 1 < n * cost), 1));
        memcpy(columns + i, &column, sizeof column);
        store(u + i, fraction(w));
    }
    size_t made = 0, count = 0;
    for (bool rare = false; made < n && !rare; made++) {
        size_t piece = alias_choice(table, columns[made * cost], words[made * cost + 2]);
        rows[made] = piece_row(table, ndim, piece);
        PREFETCH(rows[made]);
        if (ndim > 2) PREFETCH(rows[made] + 2 * ndim);
        rare = RARELY(rows[made] == remainder); /* one trial in 10,000; it takes the next words */
    }
    src->next += made * cost;
    if (rows[made - 1] == remainder)
        rows[made - 1] = piece_row(table, ndim, pb_pick_remainder(src, table));

    for (size_t i = 0; i < made; i++) {
        undecided[count] = (uint32_t)i;
        count += place(rows[i], ndim, u + i * cost, out + i * ndim);
    }
    for (size_t k = 0; k < count; k++) {
        size_t i = undecided[k];
        list_undecided(batch, rows[i], ndim, u + i * cost, batch->made + i);
    }
    if (RARELY(table->n_moved)) add_origins(table, rows, made, batch, batch->n_undecided - count);
    batch->made += made;
}

static void one_piece_trial(source *src, const pb_table *table, pb_batch *batch) {
    piece_trials(src, table, 1, batch, 1);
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

INLINE void strip_trials(source *src, const pb_table *table, pb_batch *batch, size_t left) {
    const pb_table copy = *table; /* which no store to the output can alias */
    batch->made += until_rare(src, &copy, strip_draws, batch->points + batch->made, left);
    if (source_held(src)) {
        src->next++;
        one_piece_trial(src, table, batch);
    }
}

static void propose(source *src, const pb_table *table, pb_batch *batch, size_t n) {
    const size_t ndim = table->ndim, cost = trial_words(ndim);
    batch->made = batch->n_undecided = 0;
    while (batch->made < n) {
        size_t left = n - batch->made, held = source_held(src);
        /* With the list nearly full, use up the words in hand and fetch no more. */
        bool crowded = batch->n_undecided + 2 * BATCH > PB_MAX_UNDECIDED;
        if (crowded && !held) return;
        size_t count = crowded ? (held + cost - 1) / cost : at_most(left, BATCH / cost);
        if (ndim == 1)
            strip_trials(src, table, batch, left);
        else if (ndim == 2)
            piece_trials(src, table, 2, batch, count);
        else if (ndim == 3)
            piece_trials(src, table, 3, batch, count);
        else
            piece_trials(src, table, ndim, batch, count);
    }
}
