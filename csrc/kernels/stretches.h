/* Draws from a stretch of a ready cover: the boxes between two bounds, with the two at its ends cut
 * short. A trial takes three words: for the box, the place and the height.
 *
 * The volumes are summed in a tree, whose node i has the children 2i and 2i + 1, and whose leaves
 * start at n. A stretch is a few whole nodes, so its volume comes of sums alone. A difference of
 * running sums would lose a far tail to rounding. */

enum { MOST_NODES = 2 * 64, STRETCH_PATIENCE = 100000 };

typedef struct {
    double low, high, share; /* its ends, from its origin; and its share of its box's volume */
    double first, last;      /* the heights at those ends, in any one unit */
} clipped;

typedef struct {
    size_t first, last, n_nodes, nodes[MOST_NODES];
    clipped ends[2];
} stretch_of_boxes;

INLINE double from_origin(const pb_ready *ready, size_t i, double x) {
    return ready->origins ? (x - ready->origins[2 * i]) - ready->origins[2 * i + 1] : x;
}

/* How many boxes have this end before x, or with `or_at` at x too. */
static size_t ends_before(const pb_ready *ready, const double *ends, double x, bool or_at) {
    size_t low = 0, high = ready->n;
    while (low < high) {
        const size_t i = (low + high) / 2;
        const double own = from_origin(ready, i, x);
        if (ends[i] < own || (or_at && ends[i] == own))
            low = i + 1;
        else
            high = i;
    }
    return low;
}

static clipped clip_box(const pb_ready *ready, size_t i, double low, double high) {
    const double start = ready->low[i], end = ready->high[i], width = end - start;
    clipped part = {fmax(start, from_origin(ready, i, low)), fmin(end, from_origin(ready, i, high)),
                    0, 1, 1};
    part.share = part.low < part.high ? (part.high - part.low) / width : 0;
    if (ready->tilts && part.share > 0) {
        const double left = ready->tilts[2 * i], right = ready->tilts[2 * i + 1];
        part.first = left * ((end - part.low) / width) + right * ((part.low - start) / width);
        part.last = left * ((end - part.high) / width) + right * ((part.high - start) / width);
        part.share *= (part.first + part.last) / (left + right);
    }
    return part;
}

/* False if no box meets it. On whole numbers, `high` is one past the last. */
static bool find_stretch(const pb_ready *ready, double low, double high, stretch_of_boxes *own) {
    const size_t stop = ends_before(ready, ready->low, high, false);
    if ((own->first = ends_before(ready, ready->high, low, true)) >= stop) return false;
    own->last = stop - 1;
    own->ends[0] = clip_box(ready, own->first, low, high);
    own->ends[1] = clip_box(ready, own->last, low, high);
    if (own->first == own->last) own->ends[1].share = 0;
    own->n_nodes = 0;
    for (size_t i = ready->n + own->first + 1, j = ready->n + own->last; i < j; i /= 2, j /= 2) {
        if (i % 2) own->nodes[own->n_nodes++] = i++;
        if (j % 2) own->nodes[own->n_nodes++] = --j;
    }
    return true;
}

static double sum_over(const stretch_of_boxes *own, const double *tree, size_t n) {
    double sum =
        tree[n + own->first] * own->ends[0].share + tree[n + own->last] * own->ends[1].share;
    for (size_t k = 0; k < own->n_nodes; k++) sum += tree[own->nodes[k]];
    return sum;
}

/* The box that holds this mark of the stretch's volume. Rounding never picks one that has none. */
static size_t box_at(const pb_ready *ready, const stretch_of_boxes *own, double mark) {
    const double *tree = ready->volumes;
    const size_t n = ready->n;
    size_t node = n + own->first;
    for (size_t k = 0; k < 2 + own->n_nodes; k++) {
        const size_t next = k == 0 ? n + own->first : k == 1 ? n + own->last : own->nodes[k - 2];
        const double volume = tree[next] * (k < 2 ? own->ends[k].share : 1);
        if (volume > 0) node = next;
        if (mark < volume) break;
        mark -= volume;
    }
    while (node < n) {
        const bool is_right = mark >= tree[2 * node] && tree[2 * node + 1] > 0;
        mark -= is_right ? tree[2 * node] : 0;
        node = 2 * node + is_right;
    }
    return node - n;
}

/* A share of the way along a box, whose height runs in a line from `first` to `last`. */
INLINE double along_slope(double first, double last, double u) {
    const double a = first / (first + last), b = 1 - a;
    return u / (a + sqrt(a * a * (1 - u) + b * b * u));
}

static void weigh_stretches(const pb_ready *ready, const double *rows, size_t n, pb_stretch *out) {
    stretch_of_boxes own;
    for (size_t i = 0; i < n; i++, rows += 2) {
        out[i] = (pb_stretch){0, 0, 0, 0};
        if (find_stretch(ready, rows[0], rows[1] + ready->is_whole, &own))
            out[i] = (pb_stretch){sum_over(&own, ready->volumes, ready->n),
                                  sum_over(&own, ready->sure, ready->n), (int64_t)own.first,
                                  (int64_t)own.last};
    }
}

/* 1 if a trial is adopted, 0 if not, and -1 if that is Python's to say. */
static int judge_in_stretch(const pb_ready *ready, pb_stretching *job) {
    const size_t i = job->box, n = ready->n;
    if (job->height * ready->volumes[n + i] < ready->sure[n + i] || !ready->bounds) return 1;
    if (!ready->tape || (ready->charts && ready->charts[i])) return -1;
    double found[2], share[LANES];
    pb_run run = {
        .inputs = {&job->point}, .outputs = found, .registers = job->registers, .n = 1, .stop = 1};
    pb_run_tape(ready->tape, &run);
    const double lower = ready->bounds[2 * i], upper = ready->bounds[2 * i + 1];
    if (!(lower <= found[0] && found[0] <= upper) || found[1] < 0) return -1;
    store(share, any_exp(splat(found[0] - upper)));
    return job->height <= *share;
}

static int draw_stretches(source *src, const pb_ready *ready, pb_stretching *job) {
    stretch_of_boxes own;
    double volume = 0;
    for (const size_t start = job->drawn; job->drawn < job->n; job->drawn++, job->failures = 0) {
        const double *row = job->rows + 2 * job->drawn, low = row[0],
                     high = row[1] + ready->is_whole;
        if (job->drawn == start || low != row[-2] || row[1] != row[-1]) {
            if (!find_stretch(ready, low, high, &own)) return PB_FAILED;
            volume = sum_over(&own, ready->volumes, ready->n);
        }
        for (int verdict = 0; !verdict;) {
            if (job->failures++ > STRETCH_PATIENCE) return PB_STUCK;
            uint64_t words[3];
            memcpy(words, take(src, 3), sizeof words);
            job->trials++;
            const size_t i = job->box = box_at(ready, &own, word_fraction(words[0]) * volume);
            const clipped part = clip_box(ready, i, low, high);
            double u = word_fraction(words[1]);
            if (ready->tilts) u = along_slope(part.first, part.last, u);
            job->point = ready->is_whole
                             ? whole_point(src, words[1], part.low, part.high - part.low)
                             : fmin(part.low + (part.high - part.low) * u, part.high);
            job->height = word_fraction(words[2]);
            double x = job->point;
            if (ready->origins) x = ready->origins[2 * i] + (ready->origins[2 * i + 1] + x);
            job->out[job->drawn] = fmax(low, fmin(x, row[1]));
            if ((verdict = judge_in_stretch(ready, job)) < 0) return PB_ASKING;
        }
    }
    return PB_FINISHED;
}
