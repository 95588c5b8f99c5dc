/* The loops that several laws share. Each is inlined with its law's own step. */

/* One trial in each lane. */
typedef struct {
    real point[2];
    unsigned counted; /* the lanes whose proposal lies in a block */
    unsigned adopted;
} trials;

typedef trials trial_rule(const uint64_t *words);

/* Rejection, where every proposal takes `cost` words. No batch holds more proposals than draws
 * remain, so none is made in vain. */
INLINE void reject(source *src, double *out, size_t n, size_t ndim, size_t cost, trial_rule *rule) {
    double kept[2][BATCH / 2 + LANES];
    while (n && !src->stream->stuck) {
        size_t batch = at_most(n, BATCH / cost / LANES * LANES), draws = 0, counted = 0;
        const uint64_t *words = take(src, batch * cost);
        for (size_t i = 0; i < batch; i += LANES) {
            trials made = rule(words + i * cost);
            unsigned live = first_lanes(batch - i), adopted = made.adopted & live;
            for (size_t axis = 0; axis < ndim; axis++)
                store(kept[axis] + draws, compress(adopted, made.point[axis]));
            draws += count_lanes(adopted);
            counted += count_lanes(made.counted & live);
        }
        for (size_t i = 0; i < draws; i++)
            for (size_t axis = 0; axis < ndim; axis++) *out++ = kept[axis][i];
        n -= draws;
        source_tally(src, batch, draws);
        src->stream->trials -= batch - counted;
    }
}

/* A draw from one word in each lane, right in the lanes that `is_sure` reports. */
typedef real slot_rule(const void *table, const uint64_t *words, unsigned *is_sure);

/* Draws from a batch of at most n words, up to the first whose slot is not sure. That word, if
 * there is one, is left at the front of the source. Returns the number of draws. */
INLINE size_t until_rare(source *src, const void *table, slot_rule *rule, double *out, size_t n) {
    if (!source_held(src)) fetch_warming(src, at_most(n, BATCH), out);
    const uint64_t *words = src->words + src->next;
    size_t held = source_held(src), done = 0;
    unsigned is_sure;
    real x;
    for (size_t last = (held - 1) / LANES * LANES;; done += LANES) {
        x = rule(table, words + done, &is_sure);
        if (RARELY(is_sure != ALL_LANES || done == last)) break;
        store(out + done, x);
    }
    store_some(out + done, x, n - done);
    done = at_most(held, done + leading_lanes(is_sure));
    src->next += done;
    return done;
}

typedef void standard_fill(source *src, double *out, size_t n);
typedef real transform_rule(real x, real a, real b);

/* Draws from a standard law, each transformed while it is still in the cache. */
INLINE void transform(source *src, double *out, size_t n, parameters given, standard_fill *fill,
                      transform_rule *rule) {
    for (size_t start = 0; start < n && !src->stream->stuck; start += 4 * BATCH) {
        size_t end = at_most(n, start + 4 * BATCH);
        fill(src, out + start, end - start);
        real a = splat(*given.a), b = splat(*given.b);
        for (size_t i = start; i < end; i += LANES) {
            if (given.each) {
                a = load_some(given.a + i, end - i);
                b = load_some(given.b + i, end - i);
            }
            store_some(out + i, rule(load_some(out + i, end - i), a, b), end - i);
        }
    }
}
