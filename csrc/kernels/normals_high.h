/* A mixture of normals in three or more dimensions, with an axis in each lane. The lanes past the
 * last axis hold whatever follows, which is not kept. */

enum { TOGETHER = 4 }; /* trials whose sums run side by side; tunes speed */

/* The axes from `first` of root @ z, for each of those trials. How many of a root's zeros are
 * passed over depends on the lanes, but changes no bit: a sum starts at +0, and so is never -0. */
INLINE void roots_times(const pb_normals *law, bool is_diagonal, const uint64_t *components,
                        const double *z, size_t width, size_t first, real *sums) {
    const double *columns[TOGETHER];
    for (size_t t = 0; t < TOGETHER; t++) {
        columns[t] = law->roots + components[t] * law->root_step + first;
        sums[t] = is_diagonal ? load(columns[t]) * load(z + t * width + first) : splat(0);
    }
    if (is_diagonal) return;
    const size_t stop = at_most(law->ndim, first + LANES + law->above);
    for (size_t j = first - at_most(first, law->below); j < stop; j++)
        for (size_t t = 0; t < TOGETHER; t++)
            sums[t] += load(columns[t] + j * law->ndim) * z[t * width + j];
}

/* Writes the points of those of n trials that fall in the box, and returns their number. */
INLINE size_t high_trials(source *src, const pb_normals *shared, bool is_diagonal, size_t n,
                          double *restrict points) {
    const pb_normals law = *shared; /* which no store can alias */
    const size_t ndim = law.ndim, picks = law.n_components > 1, width = picks + ndim;
    _Alignas(64) double rows[BATCH + SLACK];
    uint64_t components[BATCH / 3], dropped[BATCH / 3];
    mixed_rows(src, rows, n, picks, ndim, true);
    if (src->stream->stuck) return 0;

    const size_t padded = (n + TOGETHER - 1) / TOGETHER * TOGETHER;
    memset(rows + n * width, 0, ((padded - n) * width + LANES) * sizeof *rows);
    if (picks)
        pick_components(&law, rows, width, padded, components);
    else
        memset(components, 0, padded * sizeof *components);

    size_t count = 0;
    for (size_t i = 0; i < n; i += TOGETHER) {
        unsigned is_out[TOGETHER] = {0}, any = 0;
        /* Backwards, since a point's last vector spills into the next point's first. */
        for (size_t vector = (ndim + LANES - 1) / LANES; vector--;) {
            const size_t axis = vector * LANES;
            real sums[TOGETHER];
            roots_times(&law, is_diagonal, components + i, rows + i * width + picks, width, axis,
                        sums);
            for (size_t t = 0; t < TOGETHER; t++) {
                const real x = load(law.means + components[i + t] * ndim + axis) + sums[t];
                is_out[t] |= outside(x, load(law.low + axis), load(law.high + axis));
                any |= is_out[t];
                store(points + (i + t) * ndim + axis, x);
            }
        }
        for (size_t t = 0; any && t < at_most(TOGETHER, n - i); t++) {
            dropped[count] = i + t;
            count += is_out[t] != 0;
        }
    }
    return pb_drop_rows(points, n, ndim, dropped, count);
}

static size_t high_normals(source *src, const pb_normals *law, size_t n, double *points) {
    if (law->below || law->above) return high_trials(src, law, false, n, points);
    return high_trials(src, law, true, n, points);
}
