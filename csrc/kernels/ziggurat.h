/* The ziggurat's hot loop. A word's low 11 bits pick a slot, and the bits above them a position. */

/* Draws for every `step`th word, right in the lanes that `in_layer` reports. */
INLINE real layer_draws(const ziggurat *table, bool is_normal, const uint64_t *words, size_t step,
                        unsigned *in_layer) {
    word w = load_words(words, step);
    *in_layer = word_less(w & (SLOTS - 1), table->layers);
    return (is_normal ? signed_odd(w) : positive_odd(w)) *
           look_up(table->widths, words, step, SLOTS - 1);
}

INLINE void ziggurat_fill(source *src, const ziggurat *table, bool is_normal, double *out,
                          size_t n) {
    src->stream->trials += n;
    while (n && !src->stream->stuck) {
        if (!source_held(src)) fetch_warming(src, at_most(n, BATCH), out);
        const uint64_t *words = src->words + src->next;
        size_t held = source_held(src), done = 0;
        unsigned in_layer;
        real x;
        for (size_t last = (held - 1) / LANES * LANES;; done += LANES) {
            x = layer_draws(table, is_normal, words + done, 1, &in_layer);
            if (RARELY(in_layer != ALL_LANES || done == last)) break;
            store(out + done, x);
        }
        store_some(out + done, x, n - done);
        done = at_most(held, done + leading_lanes(in_layer));
        src->next += done;
        if (done < held) out[done++] = pb_ziggurat_rest(src, table, source_word(src));
        out += done;
        n -= done;
    }
}
