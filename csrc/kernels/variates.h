/* Rows of uniforms and then normals, for trials that Python shapes. Each takes one word, but for a
 * normal that falls in no layer. */

static void variates(source *src, double *out, size_t rows, size_t uniforms, size_t normals) {
    const size_t width = uniforms + normals;
    size_t column = 0;
    for (size_t left = rows * width; left && !src->stream->stuck; left--) {
        if (RARELY(!source_held(src))) fetch_warming(src, at_most(left, BATCH), out);
        const uint64_t w = src->words[src->next++];
        if (column < uniforms)
            *out++ = word_fraction(w);
        else if (RARELY(w % SLOTS >= pb_normal.layers))
            *out++ = pb_ziggurat_rest(src, &pb_normal, w);
        else
            *out++ = (double)((int64_t)w >> 10 | 1) * pb_normal.widths[w % SLOTS];
        if (++column == width) column = 0;
    }
}
