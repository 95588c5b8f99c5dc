/* The first rounds of refinement on a line, where Python would spend longer than the work takes.
 *
 * It stops at anything out of the ordinary, such as a pole, and Python goes on from its boxes. It
 * proves nothing of its own: each bound is the tape's. So all the numbers here tune speed. */

enum { FIRST_DEPTH = 7, LOOMING_DEPTH = 4, DEEPEST = 4, MOST_ROUNDS = 24 };
static const double AIM = 0.8; /* of the tolerance, so that one more round is seldom needed */

typedef struct {
    double *low, *high;
    size_t n;
} intervals;

static void add_parts(const pb_line *line, intervals *parts, double low, double high, int depth) {
    double cut = depth ? pb_cut(&line->cutter, low, high, line->unit, false) : NAN;
    if (cut == cut) {
        add_parts(line, parts, low, cut, depth - 1);
        add_parts(line, parts, cut, high, depth - 1);
    } else {
        parts->low[parts->n] = low;
        parts->high[parts->n++] = high;
    }
}

/* The logs of each box's sure and whole volumes. Gives the log of the sure mass. */
static double weigh(const pb_line *line, double *sure, double *whole) {
    const size_t n = line->n;
    double top = -DBL_MAX, sum = 0, shares[LANES];
    for (size_t i = 0; i < n; i += LANES) {
        real size = any_log(load_some(line->high + i, n - i) - load_some(line->low + i, n - i));
        store(sure + i, size + load_some(line->bounds + i, n - i));
        store(whole + i, size + load_some(line->bounds + n + i, n - i));
    }
    for (size_t i = 0; i < n; i++) top = sure[i] > top ? sure[i] : top;
    for (size_t i = 0; i < n; i += LANES) {
        store(shares, any_exp(load(sure + i) - top));
        for (size_t j = 0; j < at_most(LANES, n - i); j++) sum += shares[j];
    }
    store(shares, any_log(splat(sum)));
    return top + shares[0];
}

static bool is_ordinary(const pb_line *line, size_t i) {
    double extent = line->high[i] > -line->low[i] ? line->high[i] : -line->low[i];
    return line->bounds[line->n + i] < INFINITY && line->bounds[2 * line->n + i] == 0 &&
           line->high[i] - line->low[i] > line->cramped * extent;
}

/* How often to halve each box. False if the cover is tight.
 *
 * Cutting a box in m divides its gap by m, so the best m goes as the gap's square root. */
static bool choose_depths(const pb_line *line, double mass, double *gaps, const double *whole,
                          int *depths) {
    const size_t n = line->n;
    for (size_t i = 0; i < n; i += LANES)
        store(gaps + i, any_exp(load(whole + i) - mass) - any_exp(load(gaps + i) - mass));
    double total = 0, roots = 0;
    bool looms = false;
    for (size_t i = 0; i < n; i++) {
        looms |= whole[i] > mass + line->looming;
        total += gaps[i];
        roots += gaps[i] = gaps[i] > 0 ? sqrt(gaps[i]) : 0;
    }
    for (size_t i = 0; i < n; i++) {
        double parts = looms ? 0 : gaps[i] * roots / (AIM * line->tolerance);
        int depth = whole[i] > mass + line->looming ? LOOMING_DEPTH : 0;
        for (; parts > 1.4142 && depth < DEEPEST; parts /= 2) depth++;
        depths[i] = depth;
    }
    return looms || total > line->tolerance;
}

static bool rough_rounds(const pb_tape *tape, pb_line *line, double *spare, int *depths) {
    const size_t room = line->room + PB_PADDING;
    double *sure = spare, *whole = spare + room;
    intervals parts = {spare + 2 * room, spare + 3 * room, 0};
    add_parts(line, &parts, line->low[0], line->high[0], FIRST_DEPTH);
    for (int round = 0;; round++) {
        const size_t n = line->n = parts.n;
        memcpy(line->low, parts.low, n * sizeof *parts.low);
        memcpy(line->high, parts.high, n * sizeof *parts.high);
        pb_run run = {.inputs = {line->low, line->high},
                      .outputs = line->bounds,
                      .registers = line->registers,
                      .n = n,
                      .stop = n};
        run_tape(tape, &run);
        for (size_t i = 0; i < n; i++)
            if (!is_ordinary(line, i)) return false;
        double mass = weigh(line, sure, whole);
        if (!(mass > -INFINITY) || round == MOST_ROUNDS) return false;
        if (!choose_depths(line, mass, sure, whole, depths)) return true;
        size_t wanted = 0;
        for (size_t i = 0; i < n; i++) wanted += (size_t)1 << depths[i];
        if (wanted > line->room) return false;
        parts.n = 0;
        for (size_t i = 0; i < n; i++)
            add_parts(line, &parts, line->low[i], line->high[i], depths[i]);
    }
}

static int rough_out(const pb_tape *tape, pb_line *line) {
    double *spare = malloc(4 * (line->room + PB_PADDING) * sizeof *spare);
    int *depths = malloc(line->room * sizeof *depths);
    bool can_start = spare && depths && line->room >= 1 << FIRST_DEPTH;
    int outcome = can_start ? rough_rounds(tape, line, spare, depths) : -1;
    free(spare);
    free(depths);
    return outcome;
}
