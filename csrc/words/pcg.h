/* NumPy's PCG64 and PCG64DXSM (O'Neill 2014), stepped in place. */

INLINE u128 pcg_read(const pb_stream *stream, int which) {
    const uint64_t *halves = (const uint64_t *)stream->state + 2 * which;
    return (u128){halves[stream->high_first], halves[!stream->high_first]};
}

INLINE void pcg_write_state(pb_stream *stream, u128 state) {
    uint64_t *halves = stream->state;
    halves[stream->high_first] = state.low;
    halves[!stream->high_first] = state.high;
}

INLINE u128 pcg_step(const pcg_table *table, u128 state, u128 increment) {
    return u128_add(u128_multiply(state, table->multiplier), increment);
}

#if LANES < 4
typedef uint64_t pcg_word; /* so few lanes cannot beat a scalar 64-bit multiplier */
INLINE uint64_t rotate_right(uint64_t w, uint64_t by) { return w >> by | w << ((0 - by) & 63); }
#else
typedef word pcg_word;
#endif

INLINE pcg_word pcg_output(bool dxsm, pcg_word low, pcg_word high) {
    if (!dxsm) return rotate_right(high ^ low, high >> 58);
    pcg_word mixed = (high ^ high >> 32) * pb_pcg64dxsm.multiplier.low;
    return (mixed ^ mixed >> 48) * (low | 1);
}

/* PCG64 steps and then outputs; PCG64DXSM outputs and then steps. */
#if LANES < 4
INLINE void pcg_words(pb_stream *stream, bool dxsm, uint64_t *words, size_t n, const double *warm) {
    const pcg_table *table = dxsm ? &pb_pcg64dxsm : &pb_pcg64;
    u128 state = pcg_read(stream, 0), increment = pcg_read(stream, 1);
    for (size_t i = 0; i < n; i++) {
        u128 next = pcg_step(table, state, increment), shown = dxsm ? state : next;
        words[i] = pcg_output(dxsm, shown.low, shown.high);
        state = next;
        PREFETCH(warm + i);
    }
    pcg_write_state(stream, state);
}
#else
/* The words for the states base + G[k] * d, k < n. No word waits for the one before it.
 *
 * The low halves are multiplied as signed 32-bit digits, whose cross products sum without
 * overflow. A bias keeps each partial sum positive, and the next constant takes it back. */
INLINE void pcg_leap(const pcg_table *table, bool dxsm, u128 base, u128 d, uint64_t *words,
                     size_t n, const double *warm) {
    uint64_t d_high = u128_add(d, (u128){0x8000000080000000, 0}).high;
    word d0 = splat_word(d.low), d1 = splat_word((d.low + 0x80000000) >> 32);
    const uint64_t bias = (uint64_t)1 << 63;
    word base0 = splat_word((base.low & 0xFFFFFFFF) + bias);
    word base1 = splat_word((base.low >> 32) + bias - (bias >> 32));
    word base2 = splat_word(base.high - (bias >> 32));
    for (size_t k = 0; k < n; k += LANES) {
        word g0 = load_words(table->low + k, 1), g1 = load_words(table->digit + k, 1);
        word cross = g0 * d_high + load_words(table->high + k, 1) * d0;
        word t0 = multiply_32(g0, d0) + base0;
        word t1 = multiply_32(g1, d0) + multiply_32(g0, d1) + base1 + (t0 >> 32);
        word high = multiply_32(g1, d1) + base2 + (t1 >> 32) + cross;
        store_words(words + k, pcg_output(dxsm, join_32(t0, t1), high));
        PREFETCH(warm + k);
    }
}

#if LANES == 8
#include "pcg_ifma.h"
#else
#define widest_leap pcg_leap
#endif

INLINE void pcg_words(pb_stream *stream, bool dxsm, uint64_t *words, size_t n, const double *warm) {
    const pcg_table *table = dxsm ? &pb_pcg64dxsm : &pb_pcg64;
    u128 state = pcg_read(stream, 0), increment = pcg_read(stream, 1);
    u128 shown = dxsm ? state : pcg_step(table, state, increment);
    u128 d = u128_subtract(pcg_step(table, shown, increment), shown);
    for (size_t done = 0; done < n; done += LEAP) {
        size_t count = at_most(n - done, LEAP);
        widest_leap(table, dxsm, shown, d, words + done, count, warm + done);
        state = u128_add(shown, u128_multiply(table->sum[count - !dxsm], d));
        shown = u128_add(shown, u128_multiply(table->sum[LEAP], d));
        d = u128_multiply(d, table->leap_multiplier);
    }
    pcg_write_state(stream, state);
}
#endif
