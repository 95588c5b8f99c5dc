/* A mixture of normals, cut to a box. A trial takes a word to pick its component, unless there is
 * only one, and then a standard normal z for each axis. Its point is mean + root @ z. */

/* The most that a batch writes past its last trial's point. */
enum { SPILL = TOGETHER * PB_MAX_AXES + SLACK };

/* No batch has more trials than draws remain, so no word is fetched in vain. */
static size_t draw_normals(source *src, const pb_normals *law, void *out, size_t n,
                           size_t most_trials, bool is_narrow) {
    _Alignas(64) double scratch[BATCH + SPILL];
    const size_t ndim = law->ndim, width = (law->n_components > 1) + ndim;
    const bool is_low = ndim <= 2;
    const size_t multiple = is_low ? LANES : TOGETHER, most = BATCH / width / multiple * multiple;
    size_t kept = 0, made = 0;
    while (kept < n && made < most_trials && !src->stream->stuck) {
        const size_t batch = at_most(at_most(n - kept, most_trials - made), most);
        const bool is_direct = !is_narrow && (n - kept - batch) * ndim >= SPILL;
        double *points = is_direct ? (double *)out + kept * ndim : scratch;
        fetch_warming(src, batch * width, points);
        const size_t count = (is_low ? low_normals : high_normals)(src, law, batch, points);
        if (is_narrow)
            for (size_t i = 0; i < count * ndim; i++)
                ((float *)out)[kept * ndim + i] = (float)points[i];
        else if (!is_direct)
            memcpy((double *)out + kept * ndim, points, count * ndim * sizeof *points);
        kept += count;
        made += batch;
    }
    src->stream->trials = made;
    return kept;
}
