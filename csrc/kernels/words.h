/* Fetching words: NumPy's own, by the fastest route that the BitGenerator allows. */

INLINE u128 pcg_read(const pb_stream *stream, int which) {
    const uint64_t *halves = stream->pcg + 2 * which;
    return (u128){halves[stream->high_first], halves[!stream->high_first]};
}

INLINE void pcg_write_state(pb_stream *stream, u128 state) {
    stream->pcg[stream->high_first] = state.low;
    stream->pcg[!stream->high_first] = state.high;
}

INLINE u128 pcg_step(const pcg_table *table, u128 state, u128 increment) {
    return u128_add(u128_multiply(state, table->multiplier), increment);
}

#if LANES == 1
INLINE word rotate_right(word w, word by) { return w >> by | w << ((0 - by) & 63); }
#endif

INLINE word pcg_output(bool dxsm, word low, word high) {
    if (!dxsm) return rotate_right(high ^ low, high >> 58);
    word mixed = (high ^ high >> 32) * pb_pcg64dxsm.multiplier.low;
    return (mixed ^ mixed >> 48) * (low | 1);
}

/* PCG64 steps and then outputs; PCG64DXSM outputs and then steps. */
#if LANES == 1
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
        word output = pcg_output(dxsm, join_32(t0, t1), high);
        memcpy(words + k, &output, sizeof output);
        PREFETCH(warm + k);
    }
}

INLINE void pcg_words(pb_stream *stream, bool dxsm, uint64_t *words, size_t n, const double *warm) {
    const pcg_table *table = dxsm ? &pb_pcg64dxsm : &pb_pcg64;
    u128 state = pcg_read(stream, 0), increment = pcg_read(stream, 1);
    u128 shown = dxsm ? state : pcg_step(table, state, increment);
    u128 d = u128_subtract(pcg_step(table, shown, increment), shown);
    for (size_t done = 0; done < n; done += LEAP) {
        size_t count = at_most(n - done, LEAP);
        pcg_leap(table, dxsm, shown, d, words + done, count, warm + done);
        state = u128_add(shown, u128_multiply(table->sum[count - !dxsm], d));
        shown = u128_add(shown, u128_multiply(table->sum[LEAP], d));
        d = u128_multiply(d, table->leap_multiplier);
    }
    pcg_write_state(stream, state);
}
#endif

/* Makes the source hold at least n <= BATCH words. This is all arithmetic, so meanwhile it brings
 * as many doubles at `warm` into the cache, ready to be written. */
static void fetch_warming(source *src, size_t n, const double *warm) {
    size_t held = source_held(src);
    if (held >= n) return;
    if (held) memmove(src->words, src->words + src->next, held * sizeof *src->words);
    src->next = 0;
    src->end = n;

    pb_stream *stream = src->stream;
    if (stream->route == PB_PCG64) {
        pcg_words(stream, false, src->words + held, n - held, warm);
    } else if (stream->route == PB_PCG64DXSM) {
        pcg_words(stream, true, src->words + held, n - held, warm);
    } else {
        pb_bitgen bitgen = *stream->bitgen;
        for (size_t i = held; i < n; i++) {
            src->words[i] = bitgen.next_uint64(bitgen.state);
            PREFETCH(warm + (i - held));
        }
    }
    /* Idle lanes read past the end, and must find no stray value there. */
    const word zero = splat_word(0);
    for (size_t i = 0; LANES > 1 && i < SLACK; i += LANES)
        memcpy(src->words + n + i, &zero, sizeof zero);
}

static void fetch(source *src, size_t n) { fetch_warming(src, n, (const double *)src->words); }

/* The next n <= BATCH words, now counted as used. */
INLINE const uint64_t *take(source *src, size_t n) {
    fetch(src, n);
    src->next += n;
    return src->words + src->next - n;
}
