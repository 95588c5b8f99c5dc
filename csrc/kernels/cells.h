/* Draws from an array: a cell by the tables of ../cells.h, and then a point within it.
 *
 * A grid's interpolant is a sum of tents, one on each node. So a node is chosen as a cell is, and
 * each coordinate then has a triangular law about it. */

/* Who holds a key's ticket, given its column. The sign is set unless that is sure. */
INLINE word sure_holder(word key, word column, word entry, int column_bits, int key_bits) {
    const word ticket = key | LOW_BITS(column_bits), turn = entry & LOW_BITS(column_bits);
    const word is_passed = (entry - 1 - ticket) >> 63;
    const word doubt = (turn - is_passed) | (LOW_BITS(key_bits) - 1 - ticket);
    return (column ^ (turn & (0 - is_passed))) | (doubt & SIGN);
}

/* In passes with no branch, so that many waits for memory overlap. Idle lanes get the word 0. */
INLINE void choose_cells(const pb_cells *cells, const uint64_t *words, size_t rows,
                         uint64_t *restrict chosen) {
    const double *group_entries = (const double *)cells->group_entries; /* only ever copied */
    const uint16_t *cell_entries = cells->cell_entries;
    const uint64_t last = cells->columns - 1;
    _Alignas(64) uint64_t entries[BATCH + LANES];
    for (size_t i = 0; i < rows; i += LANES) {
        const word w = load_words(words + i, 1);
        const word entry = as_word(look_up(group_entries, words + i, 1, last));
        const word group = sure_holder(w & LOW_BITS(GROUP_KEY_BITS), w & last, entry,
                                       GROUP_COLUMN_BITS, GROUP_KEY_BITS);
        const word owner = group * PB_GROUP + (w >> GROUP_KEY_BITS) % PB_GROUP;
        store_words(chosen + i,
                    (owner & ((group >> 63) - 1)) | (group & SIGN)); /* in range, if unsure */
    }
    for (size_t i = 0; i < rows; i += LANES)
        for (size_t k = i; k < i + LANES; k++) entries[k] = cell_entries[(uint32_t)chosen[k]];
    for (size_t i = 0; i < rows; i += LANES)
        store_words(chosen + i, sure_holder(load_words(words + i, 1) >> GROUP_KEY_BITS,
                                            load_words(chosen + i, 1), load_words(entries + i, 1),
                                            CELL_COLUMN_BITS, CELL_KEY_BITS));
}

/* Copies whole vectors of sure cells, and counts them. It leaves the last of the n. */
INLINE size_t copy_sure(const uint64_t *chosen, size_t n, uint64_t *out) {
    size_t i = 0;
    for (; i + LANES < n && word_less(load_words(chosen + i, 1) >> 63, 1) == ALL_LANES; i += LANES)
        store_words(out + i, load_words(chosen + i, 1));
    return i;
}

INLINE double point_in_bin(const double *edges, double u, bool is_narrow) {
    const double x = edges[0] + (edges[1] - edges[0]) * u;
    return RARELY(x >= edges[1] || is_narrow) ? pb_keep_within(x, edges[0], edges[1], is_narrow)
                                              : x;
}

/* From the next node, where the tent is zero and no point may lie, up to its own. */
INLINE double point_in_tent(double foot, double peak, double root_of_u, bool is_narrow) {
    const double x = foot + (peak - foot) * root_of_u;
    if (!RARELY(!((x - foot) * (peak - x) > 0) || is_narrow)) return x;
    return peak < foot ? pb_keep_within(x, peak, foot, is_narrow)
                       : 0 - pb_keep_within(-x, -peak, -foot, is_narrow);
}

/* Makes one batch of trials, and counts the draws. */
INLINE size_t cell_trials(source *src, const pb_cells *cells, int kind, size_t ndim, void *out,
                          size_t n, bool is_narrow) {
    const size_t cost = kind == PB_INDICES ? 1 : 1 + ndim, rows = at_most(n, BATCH / cost);
    const pb_axis *restrict axes = cells->axes;
    _Alignas(64) uint64_t chosen[BATCH + LANES], firsts[BATCH / 2 + LANES];
    _Alignas(64) double u[BATCH + SLACK];

    fetch_warming(src, rows * cost, out);
    const uint64_t *words = src->words;
    for (size_t i = 0; cost > 1 && i < rows + LANES; i++)
        firsts[i] = i < rows ? words[i * cost] : 0;
    choose_cells(cells, cost > 1 ? firsts : words, rows, chosen);
    for (size_t i = 0; kind != PB_INDICES && i < rows * cost; i += LANES) {
        const real x = fraction(load_words(words + i, 1));
        store(u + i, kind == PB_NODES ? root(x) : x);
    }

    size_t done = 0;
    for (size_t row = 0, next; row < rows; row = next) {
        if (kind == PB_INDICES && ndim == 1) {
            const size_t copied = copy_sure(chosen + row, rows - row, (uint64_t *)out + done);
            row += copied;
            done += copied;
        }
        uint32_t cell = (uint32_t)chosen[row];
        next = row + 1;
        if (RARELY(chosen[row] & SIGN)) {
            src->next = next * cost;
            cell = pb_settle_cell(src, cells, words[row * cost]);
            next = src->next / cost;
            if (cell == NO_CELL) continue;
        }
        for (size_t k = ndim; k--;) {
            const uint32_t index = k ? split_index(axes + k, &cell) : cell;
            const size_t from = row * cost + 1 + k, to = done * ndim + k;
            if (kind == PB_INDICES) {
                ((int64_t *)out)[to] = index;
            } else if (kind == PB_BINS) {
                ((double *)out)[to] = point_in_bin(axes[k].marks + index, u[from], is_narrow);
            } else {
                const double *nodes = axes[k].marks + index;
                const uint64_t ticket = words[from] % SIDE_TICKETS, side = axes[k].sides[index];
                bool is_left = ticket < side;
                if (RARELY(ticket == side)) {
                    src->next = next * cost;
                    is_left = pb_settle_side(src, cells, nodes);
                    next = src->next / cost;
                }
                ((double *)out)[to] =
                    point_in_tent(nodes[2 * !is_left], nodes[1], u[from], is_narrow);
            }
        }
        done++;
    }
    src->next = src->end;
    source_tally(src, rows, done);
    return done;
}

INLINE size_t cell_trials_of(source *src, const pb_cells *cells, int kind, void *out, size_t n,
                             bool is_narrow) {
    if (cells->ndim == 1 && !is_narrow) return cell_trials(src, cells, kind, 1, out, n, false);
    if (cells->ndim == 2 && !is_narrow) return cell_trials(src, cells, kind, 2, out, n, false);
    return cell_trials(src, cells, kind, cells->ndim, out, n, is_narrow);
}

static void draw_cells(source *src, const pb_cells *cells, void *out, size_t n, bool is_narrow) {
    for (size_t done = 0; done < n && !src->stream->stuck;) {
        void *rest = (char *)out + done * cells->ndim * sizeof(double);
        if (cells->kind == PB_INDICES)
            done += cell_trials_of(src, cells, PB_INDICES, rest, n - done, false);
        else if (cells->kind == PB_BINS)
            done += cell_trials_of(src, cells, PB_BINS, rest, n - done, is_narrow);
        else
            done += cell_trials_of(src, cells, PB_NODES, rest, n - done, is_narrow);
    }
}
