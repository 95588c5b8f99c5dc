/* Rows of uniforms and then normals. Each takes one word, but for a normal that falls in no layer.
 * Every word is first made into a normal, in lanes, and the uniforms then replace theirs. */

/* Copies the uniforms' columns among n values of 8 bytes, of which the first is in `column`. */
INLINE void copy_columns(double *out, const void *from, size_t n, size_t column, size_t uniforms,
                         size_t width) {
    for (size_t u = 0; u < uniforms; u++)
        for (size_t i = u < column ? u + width - column : u - column; i < n; i += width)
            memcpy(out + i, (const char *)from + i * sizeof *out, sizeof *out);
}

/* With `as_words`, a uniform's place is given the word itself. */
INLINE void mixed_rows(source *src, double *out, size_t rows, size_t uniforms, size_t normals,
                       bool as_words) {
    _Alignas(64) double fractions[BATCH + LANES];
    const size_t width = uniforms + normals, n = rows * width;
    for (size_t done = 0; done < n && !src->stream->stuck;) {
        size_t count = until_rare(src, &pb_normal, normal_layers, out + done, n - done);
        const uint64_t *words = src->words + src->next - count;
        if (source_held(src)) {
            const uint64_t w = source_word(src);
            if ((done + count) % width >= uniforms)
                out[done + count] = pb_ziggurat_rest(src, &pb_normal, w);
            count++;
        }
        for (size_t i = 0; uniforms && !as_words && i < count; i += LANES)
            store(fractions + i, fraction(load_words(words + i, 1)));
        const void *from = as_words ? (const void *)words : fractions;
        copy_columns(out + done, from, count, done % width, uniforms, width);
        done += count;
    }
}

static void variates(source *src, double *out, size_t rows, size_t uniforms, size_t normals) {
    if (normals) {
        mixed_rows(src, out, rows, uniforms, normals, false);
        return;
    }
    for (size_t left = rows * uniforms, count; left; left -= count, out += count) {
        fetch_warming(src, count = at_most(left, BATCH), out);
        const uint64_t *words = take(src, count);
        for (size_t i = 0; i < count; i += LANES)
            store_some(out + i, fraction(load_words(words + i, 1)), count - i);
    }
}
