/* Our Xoshiro256x8. Whole rounds of its eight lanes are made at once, and the rest one by one. */
#include "xoshiro_step.h"

/* So many vectors' states fit in any CPU's registers. */
enum { XOSHIRO_VECTORS = LANES < PB_XOSHIROS ? 2 : 1 };

INLINE void xoshiro_rounds(pb_xoshiro *state, size_t first, uint64_t *words, size_t rounds,
                           const double *warm) {
    word s[XOSHIRO_VECTORS][4];
    for (size_t v = 0; v < XOSHIRO_VECTORS; v++)
        for (size_t i = 0; i < 4; i++) s[v][i] = load_words(state->s[i] + first + v * LANES, 1);
    for (size_t k = first; k < rounds * PB_XOSHIROS; k += PB_XOSHIROS) {
        for (size_t v = 0; v < XOSHIRO_VECTORS; v++)
            store_words(words + k + v * LANES, xoshiro_step(s[v]));
        PREFETCH(warm + k);
    }
    for (size_t v = 0; v < XOSHIRO_VECTORS; v++)
        for (size_t i = 0; i < 4; i++) store_words(state->s[i] + first + v * LANES, s[v][i]);
}

INLINE void xoshiro_words(pb_xoshiro *state, uint64_t *words, size_t n, const double *warm) {
    size_t done = 0;
    while (done < n && state->lane) words[done++] = pb_xoshiro_word(state);
    const size_t rounds = (n - done) / PB_XOSHIROS;
    for (size_t first = 0; rounds && first < PB_XOSHIROS; first += XOSHIRO_VECTORS * LANES)
        xoshiro_rounds(state, first, words + done, rounds, warm + done);
    for (done += rounds * PB_XOSHIROS; done < n; done++) words[done] = pb_xoshiro_word(state);
}
