/* The uniform law, with NumPy's own values. Only for routes whose double is the top of a word:
 * MT19937 and third parties have their own ways, and Python leaves those to NumPy. */

static void uniform(source *src, double *out, size_t n, parameters given) {
    const real low = splat(*given.a), range = splat(*given.b);
    for (size_t start = 0; start < n; start += BATCH) {
        size_t count = at_most(n - start, BATCH), i = 0;
        double *to = out + start;
        fetch_warming(src, count, to);
        const uint64_t *words = take(src, count);
        for (; !given.each && i + LANES <= count; i += LANES)
            store(to + i, low + range * (top_53(load_words(words + i, 1)) * 0x1p-53));
        for (; i < count; i += LANES) {
            real a = given.each ? load_some(given.a + start + i, count - i) : low;
            real b = given.each ? load_some(given.b + start + i, count - i) : range;
            store_some(to + i, a + b * (top_53(load_words(words + i, 1)) * 0x1p-53), count - i);
        }
    }
}

INLINE float unit_float(uint32_t half) { return (float)(int32_t)(half >> 8) * 0x1p-24f; }

static void floats_of_whole_words(source *src, float *out, size_t n) {
    for (size_t done = 0; done < n; done += BATCH) {
        const size_t count = at_most(n - done, BATCH);
        const uint64_t *words = take(src, count);
        for (size_t i = 0; i < count; i++) out[done + i] = unit_float((uint32_t)(words[i] >> 32));
    }
}

/* A float takes half a word. NumPy itself makes the first and the last, so that it alone ever
 * reads or leaves a pending half. */
static void floats_of_halves(source *src, float *out, size_t n) {
    const pb_bitgen *bitgen = src->stream->bitgen;
    uint64_t before[4];
    memcpy(before, src->stream->state, sizeof before);
    size_t done = 0;
    if (done < n) out[done++] = unit_float(bitgen->next_uint32(bitgen->state));
    if (done < n && memcmp(before, src->stream->state, sizeof before))
        out[done++] = unit_float(bitgen->next_uint32(bitgen->state));
    while (done + 2 < n) {
        size_t count = at_most((n - done - 1) / 2, BATCH);
        const uint64_t *words = take(src, count);
        for (size_t i = 0; i < count; i++) {
            out[done + 2 * i] = unit_float((uint32_t)words[i]);
            out[done + 2 * i + 1] = unit_float((uint32_t)(words[i] >> 32));
        }
        done += 2 * count;
    }
    while (done < n) out[done++] = unit_float(bitgen->next_uint32(bitgen->state));
}

static void unit_floats(source *src, float *out, size_t n) {
    (src->stream->route == PB_XOSHIRO ? floats_of_whole_words : floats_of_halves)(src, out, n);
}
