/* Prints a digest of each law's stream, each step of a tape and each kind of table, with no Python,
 * so that builds for other compilers and machines can be compared with the one that the tests have
 * checked. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tables.h"

enum { DRAWS = 100000 };

static uint64_t next_word(void *words) {
    uint64_t *w = words;
    u128 state = u128_multiply((u128){w[0], w[1]}, pb_pcg64.multiplier);
    state = u128_add(state, (u128){w[2], w[3]});
    w[0] = state.low;
    w[1] = state.high;
    uint64_t mixed = state.low ^ state.high, turn = state.high >> 58;
    return mixed >> turn | mixed << ((0 - turn) & 63);
}

/* A PCG64 that starts alike every time. */
typedef struct {
    uint64_t words[4];
    pb_bitgen bitgen;
    pb_stream stream;
} generator;

static pb_stream *seeded(generator *g) {
    *g = (generator){
        .words = {1, 2, 3, 4},
        .bitgen = {.state = g->words, .next_uint64 = next_word},
        .stream = {.bitgen = &g->bitgen, .route = PB_PCG64, .state = g->words},
    };
    return &g->stream;
}

static uint64_t digest_of(const double *values, size_t n) {
    uint64_t digest = 0;
    for (size_t i = 0; i < n; i++) {
        uint64_t bits = 0;
        if (values[i] == values[i]) memcpy(&bits, values + i, sizeof bits); /* NaNs may differ */
        digest = (digest ^ digest >> 32 ^ bits) * 0x9E3779B97F4A7C15;
    }
    return digest;
}

/* Each step that has a kernel of its own, on four coordinates of each point. */
static int print_steps(const double *points, double *out, size_t n) {
    static double registers[6 * (64 + PB_PADDING)];
    for (uint32_t kernel = 0; kernel < PB_SEARCH; kernel++) {
        pb_step steps[6] = {[4] = {kernel, 4, {0, 1, 2, 3}, 0}, [5] = {PB_OUTPUT, 0, {4}, 0}};
        for (uint32_t axis = 0; axis < 4; axis++)
            steps[axis] = (pb_step){PB_INPUT, axis, {0}, axis};
        pb_tape tape = {.n_steps = 6,
                        .n_registers = 5,
                        .n_inputs = 1,
                        .n_outputs = 1,
                        .ndim = 4,
                        .width = 64,
                        .tile = 1,
                        .steps = steps};
        pb_run run = {
            .inputs = {points}, .outputs = out, .registers = registers, .n = n, .stop = n};
        if (!pb_tape_is_sound(&tape) || !pb_run_tape(&tape, &run)) return 1;
        printf("step %" PRIu32 ": %016" PRIx64 "\n", kernel, digest_of(out, n));
    }
    return 0;
}

static void print_stream(const char *name, size_t which, generator *g, const double *out,
                         size_t n) {
    printf("%s %zu: %016" PRIx64 ", then %016" PRIx64 "\n", name, which, digest_of(out, n),
           next_word(g->words));
}

/* Each kind of array, in one and two dimensions, with values of every size and uneven marks. */
static int print_cells(const double *numbers, double *out) {
    enum { SIDE = 32, CELLS = SIDE * SIDE, GROUPS = CELLS / PB_GROUP };
    static double values[CELLS], marks[CELLS + 2];
    static uint16_t cell_entries[CELLS], sides[CELLS];
    for (size_t i = 0; i < CELLS; i++) {
        values[i] = i % 5 ? fabs(numbers[i]) : (double)(i % 3) * 1e-310;
        marks[i + 1] = marks[i] + fabs(numbers[CELLS + i]);
    }
    marks[CELLS + 1] = marks[CELLS];
    for (size_t which = 0; which < 6; which++) {
        const size_t ndim = 1 + which % 2;
        const uint32_t shift = ndim == 1 ? 10 : 5;
        pb_axis axis = {1u << shift, shift, 1, marks, sides}, axes[2] = {axis, axis};
        int64_t group_entries[GROUPS];
        pb_wide masses[GROUPS];
        uint32_t scratch[GROUPS];
        const int kind = (int)(which / 2);
        pb_cells cells = {kind, kind != PB_INDICES, ndim,          CELLS,  8,     GROUPS, values,
                          axes, cell_entries,       group_entries, masses, {0, 0}};
        pb_lay_sides(&axis, 0, axis.length);
        pb_lay_cells(&cells, 0, GROUPS);
        pb_lay_groups(&cells, scratch);
        generator g;
        if (pb_draw_cells(seeded(&g), &cells, out, DRAWS / 2, 0)) return 1;
        print_stream("cells", which, &g, out, DRAWS / 2 * ndim);
    }
    return 0;
}

/* Whole numbers, from strips of every width and then from a piece whose sides are long. */
static void print_whole(double *out) {
    static double strips[2 * PB_STRIPS];
    for (size_t i = 0; i < PB_STRIPS; i++) {
        strips[2 * i] = -(double)i;
        strips[2 * i + 1] = (double)(((uint64_t)3 << i % 51) - 2);
    }
    const double pieces[2][8] = {{-5, 0x1.8p51, 1, 0, 0, 0}, {-5, 2, 0x1.8p51, 7, 1, 0, 0, 0}};
    const double remainders[1] = {1};
    const uint32_t alias[2] = {1 << 12 | 4000, 0}, remainder_pieces[1] = {0};
    for (size_t ndim = 1; ndim <= 2; ndim++) {
        pb_table table = {.ndim = ndim,
                          .n_strips = ndim == 1 ? 4000 : 0,
                          .n_pieces = 1,
                          .columns = 2,
                          .whole = 1,
                          .strips = strips,
                          .pieces = pieces[ndim - 1],
                          .alias = alias,
                          .remainders = remainders,
                          .remainder_pieces = remainder_pieces};
        pb_undecided none; /* each piece is sure throughout */
        pb_batch batch = {.points = out, .undecided = &none};
        generator g;
        pb_propose(seeded(&g), &table, &batch, DRAWS / 2);
        print_stream("whole", ndim, &g, out, batch.made * ndim);
    }
}

/* Each way to step a state in place, in calls of uneven sizes. */
static void print_routes(double *out) {
    for (int route = PB_PCG64; route <= PB_XOSHIRO; route++) {
        union {
            uint64_t words[313];
            pb_xoshiro xoshiro;
        } state;
        for (size_t i = 0; i < 312; i++) state.words[i] = (2 * i + 1) * 0x9E3779B97F4A7C15;
        state.words[312] = 3; /* MT19937's place, which is odd so that a word straddles its twist */
        if (route == PB_XOSHIRO) state.xoshiro.lane = 3;
        pb_stream stream = {.route = route, .state = &state};
        size_t done = 0;
        for (size_t n = 1; done + n < DRAWS; done += n, n += 13)
            pb_fill(&stream, PB_UNIFORM, out + done, n, 0, 1);
        printf("route %d: %016" PRIx64 "\n", route, digest_of(out, done));
    }
}

static int print_variates(double *out) {
    const size_t counts[][2] = {{3, 0}, {0, 1}, {2, 3}, {40, 9}};
    for (size_t which = 0; which < sizeof counts / sizeof *counts; which++) {
        const size_t *count = counts[which], width = count[0] + count[1], rows = DRAWS / width;
        generator g;
        if (pb_fill_variates(seeded(&g), out, rows, count[0], count[1])) return 1;
        print_stream("variates", which, &g, out, rows * width);
    }
    return 0;
}

/* Mixtures of few and many normals, in each loop, whose roots are diagonal and then lower. */
static int print_normals(const double *numbers, double *out) {
    enum { COLUMNS = 8, MOST = 11 };
    static double roots[COLUMNS * MOST * MOST + PB_PADDING];
    const double shares[] = {0.25, 0.5, 1};
    const size_t ndims[] = {1, 2, 3, MOST}, counts[] = {1, 2, 3, COLUMNS};
    int64_t weights[COLUMNS] = {1, 2, 3, 4, 5, 6, 4, 7};
    for (size_t i = 0; i < COLUMNS; i++) weights[i] <<= PB_WEIGHT_BITS - 5;
    uint32_t donors[COLUMNS];
    uint64_t alias[COLUMNS];
    pb_lay_components(weights, COLUMNS, donors, alias);
    for (size_t which = 0; which < 32; which++) {
        const size_t ndim = ndims[which / 8], below = which % 2 * (ndim - 1);
        const size_t step = below ? ndim * ndim : ndim;
        for (size_t i = 0; i < COLUMNS * step; i++)
            roots[i] = !below || i % ndim >= i / ndim % ndim ? numbers[i] : 0;
        double low[MOST + PB_PADDING], high[MOST + PB_PADDING];
        for (size_t i = 0; i < MOST + PB_PADDING; i++)
            low[i] = -(high[i] = i == ndim - 1 ? 4 : INFINITY);
        const pb_normals law = {.ndim = ndim,
                                .n_components = counts[which / 2 % 4],
                                .columns = COLUMNS,
                                .below = below,
                                .root_step = step,
                                .alias = alias,
                                .shares = shares,
                                .means = numbers,
                                .roots = roots,
                                .low = low,
                                .high = high};
        generator g;
        const size_t rows = DRAWS / ndim;
        if (pb_draw_normals(seeded(&g), &law, out, rows, 1000 * rows, 0) != rows) return 1;
        print_stream("normals", which, &g, out, rows * ndim);
    }
    return 0;
}

int main(void) {
    static double out[2 * DRAWS];
    if (pb_select_path(PB_AVX512_IFMA) != PB_NEON && PB_ARM) return 1;
    generator g;
    for (int law = 0; law < PB_LAWS; law++) {
        memset(out, 0, sizeof out);
        if (pb_fill(seeded(&g), law, out, DRAWS, 0.75, 2.5)) return 1;
        print_stream("law", (size_t)law, &g, out, 2 * DRAWS);
    }
    print_routes(out);
    print_whole(out + DRAWS);
    /* These numbers have both signs, and long tails. */
    if (pb_fill(seeded(&g), PB_STUDENT_T, out, DRAWS, 0.75, 0)) return 1;
    return print_steps(out, out + DRAWS, DRAWS / 4) || print_cells(out, out + DRAWS) ||
           print_variates(out + DRAWS) || print_normals(out, out + DRAWS);
}
