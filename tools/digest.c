/* Prints a digest of each law's stream, with no Python, so that builds for other compilers and
 * machines can be compared with the one that the tests have checked. */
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

int main(void) {
    static double out[2 * DRAWS];
    pb_select_path(PB_AVX512);
    for (int law = 0; law < PB_LAWS; law++) {
        uint64_t words[4] = {1, 2, 3, 4}, digest = 0;
        pb_bitgen bitgen = {.state = words, .next_uint64 = next_word};
        pb_stream stream = {.bitgen = &bitgen, .route = PB_PCG64, .pcg = words};
        memset(out, 0, sizeof out);
        if (pb_fill(&stream, law, out, DRAWS, 0.75, 2.5)) return 1;
        for (size_t i = 0; i < 2 * DRAWS; i++) {
            uint64_t bits;
            memcpy(&bits, out + i, sizeof bits);
            digest = (digest ^ digest >> 32 ^ bits) * 0x9E3779B97F4A7C15;
        }
        printf("law %d: %016" PRIx64 ", then %016" PRIx64 "\n", law, digest, next_word(words));
    }
    return 0;
}
