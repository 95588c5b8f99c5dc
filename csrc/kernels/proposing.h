/* Makes trials from any found cover, by the loop that suits its table. */

static void propose(source *src, const pb_table *table, pb_batch *batch, size_t n) {
    const size_t ndim = table->ndim, cost = trial_words(ndim);
    batch->made = batch->n_undecided = 0;
    while (batch->made < n) {
        size_t left = n - batch->made, held = source_held(src);
        /* With the list nearly full, use up the words in hand and fetch no more. */
        bool crowded = batch->n_undecided + 2 * BATCH > PB_MAX_UNDECIDED;
        if (crowded && !held) return;
        size_t count = crowded ? (held + cost - 1) / cost : at_most(left, BATCH / cost);
        if (table->whole)
            whole_trials(src, table, batch, n, crowded);
        else if (ndim == 1)
            strip_trials(src, table, batch, n, crowded);
        else if (ndim == 2)
            piece_trials(src, table, 2, batch, count);
        else if (ndim == 3)
            piece_trials(src, table, 3, batch, count);
        else
            piece_trials(src, table, ndim, batch, count);
    }
}
