/* Runs a tape. Each step works through a register of values before the next begins, so choosing
 * the step costs little. No value depends on another lane's, nor on how many lanes there are.
 *
 * Between PB_LOOP and PB_REPEAT a register holds a tile: some rows of data, each with a value for
 * every point. Tiles are folded together, and at the end so are their rows, in an order that only
 * the tape decides. */

enum { STRIDE = LANES == 1 ? 1 : PB_PADDING }; /* values in a turn of a loop */

/* A constant is one vector long, and its mask keeps every index within it. */
typedef struct {
    const double *values;
    size_t mask;
} operand;

/* Each starts a cache line, in the room that the spare row gives. */
INLINE double *register_of(const pb_tape *tape, const pb_run *run, size_t index) {
    size_t skipped = (0 - (uintptr_t)run->registers) % 64 / sizeof(double);
    return run->registers + skipped + index * (tape->width + PB_PADDING);
}

INLINE operand operand_of(const pb_tape *tape, const pb_run *run, size_t index) {
    if (index < tape->n_registers) return (operand){register_of(tape, run, index), SIZE_MAX};
    return (operand){tape->constants + (index - tape->n_registers) * PB_PADDING, 0};
}

#define EACH(value)                                                                                \
    for (size_t start = 0; start < n; start += STRIDE)                                             \
        for (size_t i = start; i < start + STRIDE; i += LANES) store(out + i, value);              \
    break
#define EACH_ALONE(value)                                                                          \
    for (size_t i = 0; i < n; i++) out[i] = value;                                                 \
    break
#define IN(x) load(x.values + (start & x.mask) + (i - start))
#define AT(x) load(x.values + (i & x.mask))
#define ONE(x) x.values[i & x.mask]

/* How many entries of an ascending table are at most x. NaN is past them all. */
static double search(pb_numbers table, double x) {
    size_t low = 0, high = table.n;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (x < table.values[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return (double)low;
}

static double entry(pb_numbers table, double index) {
    return table.values[index >= (double)table.n ? table.n - 1 : index > 0 ? (size_t)index : 0];
}

static void compute(const pb_tape *tape, const pb_run *run, const pb_step *step, size_t n) {
    double *out = register_of(tape, run, step->out);
    const operand a = operand_of(tape, run, step->in[0]), b = operand_of(tape, run, step->in[1]);
    const operand c = operand_of(tape, run, step->in[2]), d = operand_of(tape, run, step->in[3]);
    const pb_function *f = tape->functions;
    switch (step->kernel) {
    case PB_ADD: EACH(IN(a) + IN(b));
    case PB_SUBTRACT: EACH(IN(a) - IN(b));
    case PB_MULTIPLY: EACH(IN(a) * IN(b));
    case PB_DIVIDE: EACH(IN(a) / IN(b));
    case PB_NEGATIVE: EACH(negated(IN(a)));
    case PB_ABSOLUTE: EACH(magnitude(IN(a)));
    case PB_SQRT: EACH(root(IN(a)));
    case PB_MAXIMUM: EACH(nan_or_larger(IN(a), IN(b)));
    case PB_MINIMUM: EACH(nan_or_smaller(IN(a), IN(b)));
    case PB_FMAX: EACH(number_larger(IN(a), IN(b)));
    case PB_FMIN: EACH(number_smaller(IN(a), IN(b)));
    case PB_LESS: EACH(truth(WHERE(IN(a) < IN(b))));
    case PB_LESS_EQUAL: EACH(truth(WHERE(IN(a) <= IN(b))));
    case PB_EQUAL: EACH(truth(WHERE(IN(a) == IN(b))));
    case PB_WHERE: EACH(pick(WHERE(IN(a) == 0), IN(c), IN(b)));
    case PB_SIGN: EACH(sign_of(IN(a)));
    case PB_RINT: EACH(nearest_whole(IN(a)));
    case PB_FLOOR: EACH(whole_below(IN(a)));
    case PB_EXP: EACH(any_exp(IN(a)));
    case PB_EXPM1: EACH(any_expm1(IN(a)));
    case PB_LOG: EACH(any_log(IN(a)));
    case PB_LOG1P: EACH(any_log1p(IN(a)));
    case PB_RAISED: EACH(raised(IN(a), IN(b), IN(c)));
    case PB_LOWERED: EACH(lowered(IN(a), IN(b), IN(c)));
    case PB_GREATEST_SUM: EACH(greatest_sum(IN(a), IN(b)));
    case PB_LEAST_SUM: EACH(least_sum(IN(a), IN(b)));
    case PB_GREATEST_PRODUCT: EACH(greatest_product(IN(a), IN(b), IN(c), IN(d)));
    case PB_LEAST_PRODUCT: EACH(least_product(IN(a), IN(b), IN(c), IN(d)));
    case PB_GREATEST_MULTIPLE: EACH(greatest_multiple(IN(a), IN(b)));
    case PB_LEAST_MULTIPLE: EACH(least_multiple(IN(a), IN(b)));
    case PB_SEARCH: EACH_ALONE(search(tape->tables[step->index], ONE(a)));
    case PB_LOOK_UP: EACH_ALONE(entry(tape->tables[step->index], ONE(a)));
    case PB_CALL: EACH_ALONE(f[step->index].of_one(ONE(a)));
    case PB_CALL_TWO: EACH_ALONE(f[step->index].of_two(ONE(a), ONE(b)));
    case PB_CALL_SCIPY: EACH_ALONE(f[step->index].of_scipy(ONE(a), 0));
    case PB_CALL_SCIPY_TWO: EACH_ALONE(f[step->index].of_scipy_two(ONE(a), ONE(b), 0));
    case PB_CALL_SCIPY_THREE: EACH_ALONE(f[step->index].of_scipy_three(ONE(a), ONE(b), ONE(c), 0));
    default: break;
    }
}

/* Folds n values of `from` into `into`, and touches none past them. */
static void fold_into(double *into, const double *from, size_t n, uint32_t how) {
    for (size_t i = 0; i < n; i += LANES) {
        real a = load(into + i), b = load(from + i);
        real folded = how == PB_ADD        ? a + b
                      : how == PB_MULTIPLY ? a * b
                      : how == PB_MAXIMUM  ? nan_or_larger(a, b)
                                           : nan_or_smaller(a, b);
        store_some(into + i, folded, n - i);
    }
}

static void fold(const pb_tape *tape, const pb_run *run, const pb_step *step, size_t points,
                 size_t rows) {
    double *out = register_of(tape, run, step->out);
    const double *tile = register_of(tape, run, step->in[0]);
    if (run->row)
        fold_into(out, tile, rows * points, step->index);
    else
        memmove(out, tile, rows * points * sizeof *out);
    if (run->row + rows < run->rows) return;
    for (size_t left = at_most(run->rows, tape->tile), half; (half = left / 2); left -= half)
        fold_into(out, out + (left - half) * points, half * points, step->index);
}

/* The padding is filled too, so that idle lanes hold no stray value that is slow to work on. */
INLINE void read_input(double *out, const double *first, size_t stride, size_t points) {
    for (size_t i = 0; i < points; i++) out[i] = first[i * stride];
    for (size_t i = 0; i < STRIDE; i += LANES) store(out + points + i, splat(*first));
}

/* One block of points, from the step that `run` has reached. False at a step that is Python's. */
static bool run_block(const pb_tape *tape, pb_run *run, size_t points) {
    for (; run->step < tape->n_steps; run->step++) {
        const pb_step *step = tape->steps + run->step;
        const size_t rows = run->rows ? at_most(run->rows - run->row, tape->tile) : 1;
        const size_t n = rows * points, ndim = tape->ndim;
        double *out = register_of(tape, run, step->out);
        const operand a = operand_of(tape, run, step->in[0]);
        switch (step->kernel) {
        case PB_INPUT:
            read_input(out, run->inputs[step->index / ndim] + run->done * ndim + step->index % ndim,
                       ndim, points);
            break;
        case PB_OUTPUT:
            out = run->outputs + step->index * run->n + run->done;
            for (size_t i = 0; i < points; i += LANES) store_some(out + i, AT(a), points - i);
            break;
        case PB_LOOP:
            run->rows = step->index;
            run->loop = run->step;
            break;
        case PB_SPREAD:
            for (size_t row = 0; row < (run->row ? 0 : rows); row++)
                for (size_t i = 0; i < points; i += LANES) store(out + row * points + i, AT(a));
            break;
        case PB_COLUMN:
            for (size_t row = 0; row < rows; row++) {
                real x = splat(tape->tables[step->index].values[run->row + row]);
                for (size_t i = 0; i < points; i += LANES) store(out + row * points + i, x);
            }
            break;
        case PB_FOLD: fold(tape, run, step, points, rows); break;
        case PB_REPEAT:
            if ((run->row += rows) < run->rows)
                run->step = run->loop;
            else
                run->row = run->rows = 0;
            break;
        case PB_FOREIGN: run->count = n; return false;
        default: compute(tape, run, step, n);
        }
    }
    return true;
}

static bool run_tape(const pb_tape *tape, pb_run *run) {
    while (run->done < run->stop) {
        size_t points = at_most(run->stop - run->done, tape->width / tape->tile);
        if (!run_block(tape, run, points)) return false;
        run->done += points;
        run->step = 0;
    }
    return true;
}

#undef EACH
#undef EACH_ALONE
#undef IN
#undef AT
#undef ONE
