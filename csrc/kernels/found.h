/* Trials from a found cover. C settles the sure ones, and lists the rest for Python to judge. */

INLINE size_t trial_words(size_t ndim) { return ndim < 2 ? 3 : ndim + 1; }

/* A word gives its top 52 bits to a coordinate or the height, and its low 12 to the choice of box:
 * the first two words' pick a column of the alias table, and the third's one of its two boxes. */
INLINE uint32_t pick_box(const pb_table *table, const uint64_t *words) {
    uint32_t column = (uint32_t)(((words[0] & 0xFFF) | (words[1] & 0xFFF) << 12) & (table->columns - 1));
    uint32_t entry = table->alias[column], other = entry >> 12;
    return other ^ ((other ^ column) & (0 - (uint32_t)((words[2] & 0xFFF) < (entry & 0xFFF))));
}

INLINE void place(const pb_table *table, size_t ndim, size_t box, const uint64_t *words, double *out,
                  size_t trial, pb_undecided **undecided) {
    const double *row = table->boxes + box * (2 * ndim + 1);
    for (size_t axis = 0; axis < ndim; axis++)
        out[trial * ndim + axis] = row[axis] + row[ndim + axis] * word_fraction(words[axis]);
    double height = word_fraction(words[ndim]);
    **undecided = (pb_undecided){(uint32_t)trial, (uint32_t)box, height};
    *undecided += height >= row[2 * ndim];
}

/* Trials `from` to `to`. Picking many boxes before using any hides the wait for memory. */
INLINE void box_trials(source *src, const pb_table *table, size_t ndim, double *out, size_t from,
                       size_t to, pb_undecided **undecided) {
    const size_t cost = trial_words(ndim);
    uint32_t picks[BATCH / 3];
    while (from < to) {
        size_t batch = at_most(to - from, BATCH / cost), i;
        fetch(src, batch * cost);
        const uint64_t *words = src->words + src->next;
        for (i = 0; i < batch; i++) {
            picks[i] = pick_box(table, words + i * cost);
            PREFETCH(table->boxes + picks[i] * (2 * ndim + 1));
            PREFETCH(table->boxes + picks[i] * (2 * ndim + 1) + 2 * ndim);
        }
        for (i = 0; i < batch && picks[i] != table->n_boxes; i++)
            place(table, ndim, picks[i], words + i * cost, out, from++, undecided);
        src->next += i * cost;
        if (i < batch) { /* one trial in 10,000 */
            src->next += cost;
            place(table, ndim, pb_pick_remainder(src, table), words + i * cost, out, from++, undecided);
        }
    }
}

/* In 1-D a word's low 12 bits pick a slot, and nearly every slot is a sure strip. */
INLINE void strip_trials(source *src, const pb_table *table, double *out, size_t n,
                         pb_undecided **undecided) {
    for (size_t trial = 0; trial < n;) {
        if (!source_held(src)) fetch_warming(src, at_most(n - trial, BATCH), out + trial);
        const uint64_t *words = src->words + src->next;
        size_t held = source_held(src), done = 0;
        unsigned in_strip;
        real x;
        for (size_t last = (held - 1) / LANES * LANES;; done += LANES) {
            word w = load_words(words + done, 1);
            real low, width;
            look_up_pairs(table->strips, words + done, PB_STRIPS - 1, &low, &width);
            x = low + width * fraction(w);
            in_strip = word_less(w & (PB_STRIPS - 1), table->n_strips);
            if (RARELY(in_strip != ALL_LANES || done == last)) break;
            store(out + trial + done, x);
        }
        store_some(out + trial + done, x, n - trial - done);
        done = at_most(held, done + leading_lanes(in_strip));
        src->next += done;
        trial += done;
        if (done < held) {
            src->next++;
            box_trials(src, table, 1, out, trial, trial + 1, undecided);
            trial++;
        }
    }
}

static size_t propose(source *src, const pb_table *table, double *out, size_t n, pb_undecided *first) {
    pb_undecided *undecided = first;
    if (table->ndim == 1)
        strip_trials(src, table, out, n, &undecided);
    else if (table->ndim == 2)
        box_trials(src, table, 2, out, 0, n, &undecided);
    else
        box_trials(src, table, table->ndim, out, 0, n, &undecided);
    return (size_t)(undecided - first);
}
