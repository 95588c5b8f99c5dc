/* NumPy's MT19937 (Matsumoto and Nishimura 1998), stepped in place. A word is two of its outputs,
 * the high half first. */

enum { MERSENNE_LENGTH = 624, MERSENNE_LAG = 397 };

typedef struct {
    uint32_t key[MERSENNE_LENGTH];
    uint32_t used;
} mersenne;

INLINE uint32_t twisted(uint32_t own, uint32_t next, uint32_t lagged) {
    return lagged ^ ((own & 0x80000000) | (next & 0x7FFFFFFF)) >> 1 ^
           ((0 - (next & 1)) & 0x9908B0DF);
}

/* These loops are plain enough for the compiler to put in lanes. */
static void twist(uint32_t *key) {
    enum { AHEAD = MERSENNE_LENGTH - MERSENNE_LAG, END = MERSENNE_LENGTH - 1 };
    for (size_t i = 0; i < AHEAD; i++) key[i] = twisted(key[i], key[i + 1], key[i + MERSENNE_LAG]);
    for (size_t i = AHEAD; i < END; i++) key[i] = twisted(key[i], key[i + 1], key[i - AHEAD]);
    key[END] = twisted(key[END], key[0], key[END - AHEAD]);
}

/* Both halves at once: each mask also stops bits from crossing between them. */
INLINE word tempered(word w) {
    w ^= w >> 11 & 0x001FFFFF001FFFFF;
    w ^= w << 7 & 0x9D2C56809D2C5680;
    w ^= w << 15 & 0xEFC60000EFC60000;
    return w ^ (w >> 18 & 0x00003FFF00003FFF);
}

INLINE void mersenne_words(mersenne *state, uint64_t *words, size_t n, const double *warm) {
    const uint32_t *key = state->key;
    size_t used = state->used;
    for (size_t done = 0; done < n;) {
        if (used >= MERSENNE_LENGTH - 1) {
            const uint64_t last = key[MERSENNE_LENGTH - 1];
            twist(state->key);
            if ((used = used == MERSENNE_LENGTH - 1)) words[done++] = last << 32 | key[0];
        }
        const size_t count = at_most(n - done, (MERSENNE_LENGTH - used) / 2);
        for (size_t i = 0; i < count; i++)
            words[done + i] = (uint64_t)key[used + 2 * i] << 32 | key[used + 2 * i + 1];
        done += count, used += 2 * count;
    }
    state->used = (uint32_t)used;
    store_words(words + n, splat_word(0)); /* for idle lanes */
    for (size_t i = 0; i < n; i += LANES) {
        store_words(words + i, tempered(load_words(words + i, 1)));
        PREFETCH(warm + i);
    }
}
