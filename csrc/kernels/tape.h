/* Runs a tape. Each step works through a register of values before the next begins, so choosing
 * the step costs little. No value depends on another lane's, nor on how many lanes there are.
 *
 * Between PB_LOOP and PB_REPEAT a register holds a tile: some rows of data, each with a value for
 * every point. Tiles are folded together, and at the end so are their rows, in an order that only
 * the tape decides. */

enum { STRIDE = LANES == 1 ? 1 : PB_PADDING }; /* values in a turn of a loop */
enum { FEW_POINTS = 3 };                       /* that are run one by one; tunes speed */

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

#define AT(x) load(x.values + (i & x.mask))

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

/* Each step's value, from those of its operands A, B, C and D: in lanes, or one at a time. */
/* clang-format off */
#define STEPS_IN_LANES(STEP) \
    STEP(PB_ADD, A + B) \
    STEP(PB_SUBTRACT, A - B) \
    STEP(PB_MULTIPLY, A * B) \
    STEP(PB_DIVIDE, A / B) \
    STEP(PB_NEGATIVE, negated(A)) \
    STEP(PB_ABSOLUTE, magnitude(A)) \
    STEP(PB_SQRT, root(A)) \
    STEP(PB_MAXIMUM, nan_or_larger(A, B)) \
    STEP(PB_MINIMUM, nan_or_smaller(A, B)) \
    STEP(PB_FMAX, number_larger(A, B)) \
    STEP(PB_FMIN, number_smaller(A, B)) \
    STEP(PB_LESS, truth(WHERE(A < B))) \
    STEP(PB_LESS_EQUAL, truth(WHERE(A <= B))) \
    STEP(PB_EQUAL, truth(WHERE(A == B))) \
    STEP(PB_WHERE, pick(WHERE(A == 0), C, B)) \
    STEP(PB_SIGN, sign_of(A)) \
    STEP(PB_RINT, nearest_whole(A)) \
    STEP(PB_FLOOR, whole_below(A)) \
    STEP(PB_EXP, any_exp(A)) \
    STEP(PB_EXPM1, any_expm1(A)) \
    STEP(PB_LOG, any_log(A)) \
    STEP(PB_LOG1P, any_log1p(A)) \
    STEP(PB_RAISED, raised(A, B, C)) \
    STEP(PB_LOWERED, lowered(A, B, C)) \
    STEP(PB_GREATEST_SUM, greatest_sum(A, B)) \
    STEP(PB_LEAST_SUM, least_sum(A, B)) \
    STEP(PB_GREATEST_PRODUCT, greatest_product(A, B, C, D)) \
    STEP(PB_LEAST_PRODUCT, least_product(A, B, C, D)) \
    STEP(PB_GREATEST_MULTIPLE, greatest_multiple(A, B)) \
    STEP(PB_LEAST_MULTIPLE, least_multiple(A, B))
#define STEPS_ALONE(STEP) \
    STEP(PB_SEARCH, search(tape->tables[step->index], A)) \
    STEP(PB_LOOK_UP, entry(tape->tables[step->index], A)) \
    STEP(PB_CALL, f[step->index].of_one(A)) \
    STEP(PB_CALL_TWO, f[step->index].of_two(A, B)) \
    STEP(PB_CALL_SCIPY, f[step->index].of_scipy(A, 0)) \
    STEP(PB_CALL_SCIPY_TWO, f[step->index].of_scipy_two(A, B, 0)) \
    STEP(PB_CALL_SCIPY_THREE, f[step->index].of_scipy_three(A, B, C, 0))
/* clang-format on */

#define A OPERAND(a, 0)
#define B OPERAND(b, 1)
#define C OPERAND(c, 2)
#define D OPERAND(d, 3)

static void compute(const pb_tape *tape, const pb_run *run, const pb_step *step, size_t n) {
    double *out = register_of(tape, run, step->out);
    const operand a = operand_of(tape, run, step->in[0]), b = operand_of(tape, run, step->in[1]);
    const operand c = operand_of(tape, run, step->in[2]), d = operand_of(tape, run, step->in[3]);
    const pb_function *f = tape->functions;
    switch (step->kernel) {
#define OPERAND(x, k) load(x.values + (start & x.mask) + (i - start))
#define EACH(kernel, value)                                                                        \
    case kernel:                                                                                   \
        for (size_t start = 0; start < n; start += STRIDE)                                         \
            for (size_t i = start; i < start + STRIDE; i += LANES) store(out + i, value);          \
        break;
        STEPS_IN_LANES(EACH)
#undef OPERAND
#undef EACH
#define OPERAND(x, k) x.values[i & x.mask]
#define EACH(kernel, value)                                                                        \
    case kernel:                                                                                   \
        for (size_t i = 0; i < n; i++) out[i] = value;                                             \
        break;
        STEPS_ALONE(EACH)
#undef OPERAND
#undef EACH
    default: break;
    }
}

#if LANES == 1
/* One point, with a double for each register: to set a step up for many would take longer than its
 * work. False, with nothing lost, at a step that needs more. */
static bool run_point(const pb_tape *tape, const pb_run *run) {
    if (tape->n_constants > tape->width) return false;
    double *values = run->registers;
    for (size_t i = 0; i < tape->n_constants; i++)
        values[tape->n_registers + i] = tape->constants[i * PB_PADDING];
    const pb_function *f = tape->functions;
    const size_t ndim = tape->ndim;
    for (const pb_step *step = tape->steps, *end = step + tape->n_steps; step < end; step++) {
        switch (step->kernel) {
#define OPERAND(x, k) values[step->in[k]]
#define ONCE(kernel, value)                                                                        \
    case kernel: values[step->out] = value; break;
            STEPS_IN_LANES(ONCE)
            STEPS_ALONE(ONCE)
        case PB_INPUT: {
            const bool is_second = step->index >= ndim;
            values[step->out] =
                run->inputs[is_second][(run->done - is_second) * ndim + step->index];
            break;
        }
        case PB_OUTPUT: run->outputs[step->index * run->n + run->done] = A; break;
#undef OPERAND
#undef ONCE
        default: return false;
        }
    }
    return true;
}
#endif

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
#if LANES == 1
    if (!run->step && run->stop - run->done <= FEW_POINTS && tape->tile == 1)
        while (run->done < run->stop && run_point(tape, run)) run->done++;
#endif
    while (run->done < run->stop) {
        size_t points = at_most(run->stop - run->done, tape->width / tape->tile);
        if (!run_block(tape, run, points)) return false;
        run->done += points;
        run->step = 0;
    }
    return true;
}

#undef STEPS_IN_LANES
#undef STEPS_ALONE
#undef A
#undef B
#undef C
#undef D
#undef AT
