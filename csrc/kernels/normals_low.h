/* A mixture of normals in one or two dimensions, with a trial in each lane. */

/* Up to so many components are passed through, and more are looked up. It tunes speed, but it is
 * also a part of the stream. */
enum { FEW_COMPONENTS = 4 };

/* What a loop is compiled for. `few` is the number of components, or 0 if they are many. */
typedef struct {
    size_t ndim, entries, few;
} low_form;

/* A batch of trials, not yet placed. `picks` are words, or the components that they pick. */
typedef struct {
    _Alignas(64) double z[2][BATCH + LANES];
    _Alignas(64) uint64_t picks[BATCH / 2 + LANES];
} low_variates;

INLINE void draw_low_variates(source *src, size_t picks, size_t ndim, size_t n, low_variates *to) {
    const size_t width = picks + ndim;
    for (size_t made = 0; made < n; made++) {
        const uint64_t *words = src->words + src->next;
        const size_t held = source_held(src) / width;
        size_t done = 0;
        unsigned in_layers = ALL_LANES, in_layer;
        for (; done < held && in_layers == ALL_LANES; done += LANES, words += LANES * width) {
            if (picks) store_words(to->picks + made + done, load_words(words, width));
            for (size_t i = 0; i < ndim; i++) {
                store(to->z[i] + made + done,
                      layer_draws(&pb_normal, true, words + picks + i, width, &in_layer));
                in_layers &= in_layer;
            }
        }
        done = at_most(held, done - LANES + leading_lanes(in_layers));
        src->next += done * width;
        if ((made += done) == n) break;
        /* One trial word by word, since a normal in no layer takes the words that follow it. */
        if (picks) to->picks[made] = source_word(src);
        for (size_t i = 0; i < ndim; i++) to->z[i][made] = one_normal(src);
    }
    /* For idle lanes. */
    if (picks) store_words(to->picks + n, splat_word(0));
    for (size_t i = 0; i < ndim; i++) store(to->z[i] + n, splat(0));
}

/* Sets x to the points of the trials from `first`, and returns the lanes outside the box. */
INLINE unsigned place_lanes(const pb_normals *law, low_form form, const low_variates *drawn,
                            size_t first, real *x) {
    const real u = form.few > 1 ? fraction(load_words(drawn->picks + first, 1)) : splat(0);
    const lane_components own = form.few
                                    ? passed_through(law, form.ndim, form.entries, form.few, u)
                                    : looked_up(law, form.ndim, form.entries, drawn->picks + first);
    const double *z[2] = {drawn->z[0] + first, drawn->z[1] + first};
    unsigned is_out = 0;
    for (size_t i = 0; i < form.ndim; i++) {
        x[i] = own.mean[i] + (form.entries == form.ndim
                                  ? own.root[i] * load(z[i])
                                  : own.root[i] * load(z[0]) + own.root[2 + i] * load(z[1]));
        is_out |= outside(x[i], splat(law->low[i]), splat(law->high[i]));
    }
    return is_out;
}

INLINE void store_points(double *points, size_t ndim, const real *x) {
    if (ndim == 1)
        store(points, x[0]);
    else
        store_pairs(points, x[0], x[1]);
}

/* Writes the points of those of n trials that fall in the box, and returns their number. */
INLINE size_t low_trials(source *src, const pb_normals *shared, low_form form, size_t n,
                         double *restrict points) {
    const pb_normals law = *shared; /* which no store can alias */
    const size_t ndim = form.ndim;
    low_variates drawn;
    draw_low_variates(src, form.few != 1, ndim, n, &drawn);
    if (!form.few) pick_components(&law, drawn.picks, 1, n, drawn.picks);
    size_t count = 0;
    for (size_t i = 0; i < n; i += LANES) {
        real x[2];
        const unsigned is_out = place_lanes(&law, form, &drawn, i, x);
        if (RARELY(is_out || n - i < LANES)) {
            const unsigned kept = ~is_out & first_lanes(n - i);
            for (size_t axis = 0; axis < ndim; axis++) x[axis] = compress(kept, x[axis]);
            store_points(points + count * ndim, ndim, x);
            count += count_lanes(kept);
        } else {
            store_points(points + count * ndim, ndim, x);
            count += LANES;
        }
    }
    return count;
}

INLINE size_t low_trials_by_count(source *src, const pb_normals *law, size_t ndim, size_t entries,
                                  size_t n, double *points) {
    const size_t k = law->n_components;
    if (k > FEW_COMPONENTS) return low_trials(src, law, (low_form){ndim, entries, 0}, n, points);
    if (k > 2) return low_trials(src, law, (low_form){ndim, entries, k}, n, points);
    if (k == 2) return low_trials(src, law, (low_form){ndim, entries, 2}, n, points);
    return low_trials(src, law, (low_form){ndim, entries, 1}, n, points);
}

static size_t low_normals(source *src, const pb_normals *law, size_t n, double *points) {
    if (law->ndim == 1) return low_trials_by_count(src, law, 1, 1, n, points);
    if (law->below || law->above) return low_trials_by_count(src, law, 2, 4, n, points);
    return low_trials_by_count(src, law, 2, 2, n, points);
}
