/* Xoshiro256x8 as NumPy calls it, a word at a time; and its jumps. */
#include "source.h"

#include "lanes/portable.h"

#include "words/xoshiro_step.h"

uint64_t pb_xoshiro_word(void *generator) {
    pb_xoshiro *state = generator;
    const size_t lane = state->lane % PB_XOSHIROS;
    word s[4];
    for (size_t i = 0; i < 4; i++) s[i] = state->s[i][lane];
    const word shown = xoshiro_step(s);
    for (size_t i = 0; i < 4; i++) state->s[i][lane] = s[i];
    state->lane = (lane + 1) % PB_XOSHIROS;
    return shown;
}

/* The other half is dropped, so that the state holds nothing pending. */
static uint32_t next_half(void *state) { return (uint32_t)(pb_xoshiro_word(state) >> 32); }

static double next_double(void *state) { return top_53(pb_xoshiro_word(state)) * 0x1p-53; }

void pb_attach_xoshiro(pb_bitgen *bitgen, pb_xoshiro *state) {
    *bitgen = (pb_bitgen){state, pb_xoshiro_word, next_half, next_double, pb_xoshiro_word};
}

/* A step is linear over GF(2), so a polynomial in it is a sum of the next 256 states. */
void pb_jump_xoshiro(uint64_t *s, const uint64_t *polynomial) {
    uint64_t sum[4] = {0}, now[4];
    memcpy(now, s, sizeof now);
    for (size_t power = 0; power < 256; power++) {
        const uint64_t is_term = 0 - (polynomial[power / 64] >> power % 64 & 1);
        for (size_t i = 0; i < 4; i++) sum[i] ^= now[i] & is_term;
        xoshiro_step(now);
    }
    memcpy(s, sum, sizeof sum);
}
