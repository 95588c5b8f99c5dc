/* NumPy's SFC64, by Doty-Humphrey, stepped in place. Each word waits for the last, so it has no
 * lanes. */

INLINE void sfc_words(uint64_t state[4], uint64_t *words, size_t n, const double *warm) {
    uint64_t a = state[0], b = state[1], c = state[2];
    const uint64_t counter = state[3];
    for (size_t i = 0; i < n; i++) {
        const uint64_t shown = words[i] = a + b + (counter + i);
        a = b ^ b >> 11;
        b = 9 * c;
        c = (c << 24 | c >> 40) + shown;
        PREFETCH(warm + i);
    }
    state[0] = a, state[1] = b, state[2] = c, state[3] = counter + n;
}
