/* The ziggurat's hot loop. A word's low 11 bits pick a slot, and the bits above them a position. */

/* Draws for every `step`th word, right in the lanes that `in_layer` reports. */
INLINE real layer_draws(const ziggurat *table, bool is_normal, const uint64_t *words, size_t step,
                        unsigned *in_layer) {
    word w = load_words(words, step);
    *in_layer = word_less(w & (SLOTS - 1), table->layers);
    return (is_normal ? signed_odd(w) : positive_odd(w)) *
           look_up(table->widths, words, step, SLOTS - 1);
}

INLINE real normal_layers(const void *table, const uint64_t *words, unsigned *in_layer) {
    return layer_draws(table, true, words, 1, in_layer);
}

INLINE real exponential_layers(const void *table, const uint64_t *words, unsigned *in_layer) {
    return layer_draws(table, false, words, 1, in_layer);
}

/* The draw that starts with the word `w`. */
INLINE double one_draw(source *src, const ziggurat *table, bool is_normal, uint64_t w) {
    if (RARELY(w % SLOTS >= table->layers)) return pb_ziggurat_rest(src, table, w);
    return (double)(is_normal ? (int64_t)w >> 10 | 1 : (int64_t)(w >> 11 | 1)) *
           table->widths[w % SLOTS];
}

INLINE double one_normal(source *src) { return one_draw(src, &pb_normal, true, source_word(src)); }

INLINE void ziggurat_fill(source *src, const ziggurat *table, bool is_normal, double *out,
                          size_t n) {
    src->stream->trials += n;
    while (n && !src->stream->stuck) {
        size_t done = is_normal ? until_rare(src, table, normal_layers, out, n)
                                : until_rare(src, table, exponential_layers, out, n);
        if (source_held(src)) out[done++] = pb_ziggurat_rest(src, table, source_word(src));
        out += done;
        n -= done;
    }
}
