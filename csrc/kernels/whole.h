/* Trials from a found cover that has axes of whole numbers. Words choose strips, pieces and heights
 * as in found.h, but each whole number of a side is exactly as likely as the next. */

enum { FAIR_TRIES = 128 }; /* each fails under one time in 1000, unless the generator is broken */

INLINE u128 long_product(uint64_t a, uint64_t b) {
    return u128_multiply((u128){a, 0}, (u128){b, 0});
}

/* The high half of fraction * width is uniform, once the few fractions that would favour some
 * values are put aside (Lemire 2019). A second try takes all 64 bits of a new word. */
static uint64_t fair_index(source *src, u128 product, uint64_t width) {
    if (product.low >> 12 >= ((uint64_t)1 << 52) % width) return product.high;
    const uint64_t unfair = (0 - width) % width;
    for (int i = 0; i < FAIR_TRIES; i++) {
        product = long_product(source_word(src), width);
        if (product.low >= unfair) break;
    }
    return product.high;
}

/* One of the `width` whole numbers from `low`, by a word's top 52 bits. */
INLINE double whole_point(source *src, uint64_t w, double low, double width) {
    const uint64_t count = (uint64_t)(int64_t)width;
    u128 product = long_product(w & ~(uint64_t)0xFFF, count);
    if (RARELY(product.low >> 12 < count)) product.high = fair_index(src, product, count);
    return (double)((int64_t)low + (int64_t)product.high);
}

INLINE void whole_piece(source *src, const pb_table *table, size_t ndim, pb_batch *batch) {
    const size_t cost = trial_words(ndim), trial = batch->made++;
    if (RARELY(source_held(src) < cost)) fetch(src, cost);
    const uint64_t *words = src->words + src->next; /* taking single words leaves these in place */
    src->next += cost;
    size_t piece = piece_for(table->alias, table->columns, words);
    if (RARELY(piece == table->n_pieces)) piece = pb_pick_remainder(src, table);
    const double *row = piece_row(table, ndim, piece), u = word_fraction(words[ndim]);
    double *point = batch->points + trial * ndim;
    for (size_t axis = 0; axis < ndim; axis++)
        point[axis] = table->whole >> axis & 1
                          ? whole_point(src, words[axis], row[axis], row[ndim + axis])
                          : row[axis] + row[ndim + axis] * word_fraction(words[axis]);
    const size_t chart = chart_of(table, ndim, row);
    if (u >= row[2 * ndim])
        batch->undecided[batch->n_undecided++] = undecided_trial(trial, row + 2 * ndim, u, chart);
    else if (chart)
        add_origin(table, chart, point);
}

/* Trials above 1-D from the words in hand. Their rows are first sent for, all together. */
INLINE void whole_pieces(source *src, const pb_table *table, size_t ndim, pb_batch *batch) {
    const size_t cost = trial_words(ndim);
    for (size_t i = src->next; i + cost <= src->end; i += cost)
        PREFETCH(piece_row(table, ndim, piece_for(table->alias, table->columns, src->words + i)));
    while (source_held(src)) whole_piece(src, table, ndim, batch);
}

/* What whole_point gives on a strip, in lanes. The doubles' product is sure unless it is so near a
 * whole number that it may have been rounded across, or be one that is put aside. */
INLINE real whole_strip_draws(const void *cover, const uint64_t *words, unsigned *is_sure) {
    const pb_table *table = cover;
    const word w = load_words(words, 1);
    real low, width;
    look_up_pairs(table->strips, words, PB_STRIPS - 1, &low, &width);
    const real x = width * fraction(w) - 0.5, index = (x + ROUNDER) - ROUNDER;
    *is_sure = word_less(w & (PB_STRIPS - 1), table->n_strips) &
               less(magnitude(x - index), 0.5 - width * 0x1p-50);
    return low + index;
}

/* Uses up one batch of words: new ones, unless `crowded`. It makes no more than n trials in all. */
static void whole_trials(source *src, const pb_table *table, pb_batch *batch, size_t n,
                         bool crowded) {
    const size_t ndim = table->ndim, cost = ndim == 1 ? 1 : trial_words(ndim);
    const pb_table copy = *table; /* which no store to the output can alias */
    if (!crowded)
        fetch_warming(src, cost * at_most(n - batch->made, BATCH / cost),
                      batch->points + batch->made * ndim);
    if (ndim == 2) whole_pieces(src, &copy, 2, batch);
    if (ndim > 2) whole_pieces(src, &copy, ndim, batch);
    while (source_held(src)) {
        batch->made +=
            until_rare(src, &copy, whole_strip_draws, batch->points + batch->made, n - batch->made);
        if (!source_held(src)) return;
        const uint64_t w = source_word(src), slot = w & (PB_STRIPS - 1);
        const double *strip = table->strips + 2 * slot;
        if (slot < table->n_strips)
            batch->points[batch->made++] = whole_point(src, w, strip[0], strip[1]);
        else
            whole_piece(src, &copy, 1, batch);
    }
}
