/* Prints a digest of each law's stream and of each step of a tape, with no Python, so that builds
 * for other compilers and machines can be compared with the one that the tests have checked. */
#include <inttypes.h>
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

int main(void) {
    static double out[2 * DRAWS];
    pb_select_path(PB_AVX512);
    for (int law = 0; law < PB_LAWS; law++) {
        uint64_t words[4] = {1, 2, 3, 4};
        pb_bitgen bitgen = {.state = words, .next_uint64 = next_word};
        pb_stream stream = {.bitgen = &bitgen, .route = PB_PCG64, .pcg = words};
        memset(out, 0, sizeof out);
        if (pb_fill(&stream, law, out, DRAWS, 0.75, 2.5)) return 1;
        uint64_t digest = digest_of(out, 2 * DRAWS);
        printf("law %d: %016" PRIx64 ", then %016" PRIx64 "\n", law, digest, next_word(words));
    }
    return print_steps(out, out + DRAWS,
                       DRAWS / 4); /* the last law has both signs, and long tails */
}
