/* What a ziggurat's layers leave: about 0.2% of draws. One scalar copy serves every CPU path. */
#include <math.h>

#include "tables.h"

/* An exponential with no upper limit: a word too small for 52 bits starts afresh, further out. */
static double unbounded_exponential(source *src) {
    for (int restarts = 0; restarts < PATIENCE; restarts++) {
        uint64_t w = source_word(src);
        if (w >> 52) return restarts * log(0x1p12) - log((double)w * 0x1p-64);
    }
    src->stream->stuck = true;
    return 0;
}

/* The tail's block lies under the exponential that touches f where the tail starts. */
static bool tail_trial(source *src, const ziggurat *table, double *x) {
    double start = table->wedges[0].x;
    double beyond = unbounded_exponential(src) / (table->is_normal ? start : 1);
    *x = start + beyond;
    return !table->is_normal || word_fraction(source_word(src)) < exp(-0.5 * beyond * beyond);
}

static bool wedge_trial(source *src, const ziggurat *table, size_t block, double *x) {
    const wedge *triangle = table->wedges + block;
    uint64_t u = source_word(src), v = source_word(src);
    /* Two fractions, in order, cut (0, 1) in three; the outer parts are uniform in a triangle. */
    *x = triangle->x + triangle->width * word_fraction(u < v ? u : v);
    double y = triangle->y + triangle->height * word_fraction(~(u < v ? v : u));
    return y < exp(table->is_normal ? -0.5 * *x * *x : -*x);
}

double pb_ziggurat_rest(source *src, const ziggurat *table, uint64_t first) {
    for (int rejected = 0; rejected < PATIENCE && !src->stream->stuck; rejected++) {
        uint64_t w = source_word(src), entry = table->alias[w % SLOTS];
        size_t block = (w >> SLOT_BITS < entry >> SLOT_BITS ? w : entry) % SLOTS;
        double x;
        if (block ? wedge_trial(src, table, block, &x) : tail_trial(src, table, &x))
            return table->is_normal && first >> 63 ? -x : x;
        src->stream->trials++;
    }
    src->stream->stuck = true;
    return 0;
}
