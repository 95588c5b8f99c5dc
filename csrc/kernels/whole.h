/* Trials from a found cover that has axes of whole numbers. Words choose strips, pieces and heights
 * as in found.h, but each whole number of a side is exactly as likely as the next. */

enum { MOST_AXES = 10 };

INLINE u128 long_product(uint64_t a, uint64_t b) {
    return u128_multiply((u128){a, 0}, (u128){b, 0});
}

/* The high half of fraction * width is uniform, once the few fractions that would favour some
 * values are put aside (Lemire 2019). A second try takes all 64 bits of a new word. */
static uint64_t fair_index(source *src, u128 product, uint64_t width) {
    if (product.low >> 12 >= ((uint64_t)1 << 52) % width) return product.high;
    const uint64_t unfair = (0 - width) % width;
    for (int i = 0; i < PATIENCE; i++) {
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

static void whole_piece(source *src, const pb_table *table, pb_batch *batch) {
    const size_t ndim = table->ndim, cost = trial_words(ndim), trial = batch->made++;
    uint64_t words[MOST_AXES + 1];
    memcpy(words, take(src, cost), cost * sizeof *words);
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

/* Draws from the words in hand, up to the first that needs more than its strip. */
INLINE void whole_strips(source *src, const pb_table *table, pb_batch *batch) {
    const uint64_t *words = src->words + src->next;
    const double *strips = table->strips;
    const size_t held = source_held(src), n_strips = table->n_strips;
    double *restrict out = batch->points + batch->made;
    size_t done = 0;
    for (; done < held; done++) {
        const size_t slot = words[done] & (PB_STRIPS - 1);
        const uint64_t count = (uint64_t)(int64_t)strips[2 * slot + 1];
        const u128 product = long_product(words[done] ^ slot, count);
        if (RARELY(slot >= n_strips || product.low >> 12 < count)) break;
        out[done] = (double)((int64_t)strips[2 * slot] + (int64_t)product.high);
    }
    src->next += done;
    batch->made += done;
}

/* Uses up one batch of words: new ones, unless `crowded`. It makes no more than n trials in all. */
static void whole_trials(source *src, const pb_table *table, pb_batch *batch, size_t n,
                         bool crowded) {
    const size_t ndim = table->ndim, cost = ndim == 1 ? 1 : trial_words(ndim);
    if (!crowded)
        fetch_warming(src, cost * at_most(n - batch->made, BATCH / cost),
                      batch->points + batch->made * ndim);
    while (source_held(src)) {
        if (ndim > 1) {
            whole_piece(src, table, batch);
            continue;
        }
        whole_strips(src, table, batch);
        if (!source_held(src)) return;
        const uint64_t w = source_word(src), slot = w & (PB_STRIPS - 1);
        const double *strip = table->strips + 2 * slot;
        if (slot < table->n_strips)
            batch->points[batch->made++] = whole_point(src, w, strip[0], strip[1]);
        else
            whole_piece(src, table, batch);
    }
}
