/* Scalar work on a found cover's table: building it, its rarest branch, and dropping rejects. */
#include <math.h>
#include <string.h>

#include "path.h"

size_t pb_lay_strips(const double *low, const double *high, const double *sure, size_t n,
                     double volume, int is_whole, double *ends) {
    size_t count = 0, first = 0;
    double start = n ? low[0] : 0, height = INFINITY, passed = 0;
    for (size_t i = 0; i < n && count < PB_STRIPS - 1;) {
        /* Start afresh after a gap, or once so much has gone by that the strip would waste it. */
        if (i > first && (low[i] != high[i - 1] || passed > 2 * volume || height == 0)) {
            first = i;
            start = low[i];
            height = INFINITY;
            passed = 0;
        }
        height = sure[i] < height ? sure[i] : height;
        double end = nextafter(start + volume / height * (1 + 0x1p-50), INFINITY);
        if (is_whole) end = ceil(end);
        if (end <= high[i]) {
            ends[2 * count] = start;
            ends[2 * count++ + 1] = end;
            first = i;
            start = end;
            height = INFINITY;
            passed = 0;
        } else {
            passed += sure[i] * (high[i] - (start > low[i] ? start : low[i]));
            i++;
        }
    }
    return count;
}

size_t pb_cut_at_strips(const double *boxes, const double *weights, size_t n, const double *high,
                        const double *ends, size_t strips, double *pieces, double *piece_weights) {
    enum { LOW, WIDTH, SURE, FLOOR, LOWER, UPPER, COLUMNS };
    size_t count = 0, passed = 0;
    for (size_t i = 0; i < n; i++) {
        const double *box = boxes + i * COLUMNS, height = weights[i] / box[WIDTH];
        for (double start = box[LOW], end; start < high[i]; start = end) {
            while (passed < 2 * strips && ends[passed] <= start) passed++;
            end = passed < 2 * strips && ends[passed] < high[i] ? ends[passed] : high[i];
            double floor =
                passed % 2 ? 1 / (double)PB_STRIPS / (ends[passed] - ends[passed - 1]) / height : 0;
            double *piece = memcpy(pieces + count * COLUMNS, box, COLUMNS * sizeof *box);
            piece[LOW] = start;
            piece[WIDTH] = end - start;
            piece[SURE] = floor < box[SURE] ? (box[SURE] - floor) / (1 - floor) : 0;
            piece[FLOOR] = box[FLOOR] + floor * (1 - box[FLOOR]);
            piece_weights[count++] = weights[i] * ((end - start) / box[WIDTH]) * (1 - floor);
        }
    }
    return count;
}

/* Walker's method in one sweep, and in integers, so that no weight is lost to round-off. */
void pb_fill_columns(int64_t *weights, size_t columns, int64_t full, uint32_t *donors) {
    for (size_t i = 0; i < columns; i++) donors[i] = (uint32_t)i;
    size_t donor = 0;
    for (size_t next = 0; next < columns; next++) {
        for (size_t i = next; i <= next && weights[i] < full; i = donor) {
            while (donor < columns && weights[donor] <= full) donor++;
            if (donor == columns) return;
            donors[i] = (uint32_t)donor;
            weights[donor] -= full - weights[i];
        }
    }
}

void pb_build_alias(int64_t *weights, size_t columns, uint32_t *alias) {
    pb_fill_columns(weights, columns, PB_COLUMN_WEIGHT, alias);
    for (size_t i = 0; i < columns; i++)
        alias[i] = alias[i] << 12 | (alias[i] == i ? 0 : (uint32_t)weights[i]);
}

/* The remainders ascend, and a small fraction is redrawn on a finer scale, so that even the least
 * keeps its relative weight. */
size_t pb_pick_remainder(source *src, const pb_table *table) {
    double scale = table->remainders[table->n_pieces - 1];
    uint64_t w = source_word(src);
    for (int i = 0; i < 90 && !(w >> 52); i++) {
        scale *= 0x1p-12;
        w = source_word(src);
    }
    double mark = (double)w * 0x1p-64 * scale;
    size_t low = 0, high = table->n_pieces - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (mark < table->remainders[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return table->remainder_pieces[low];
}

size_t pb_drop_rows(double *rows, size_t n, size_t ndim, const uint64_t *dropped, size_t count) {
    for (size_t i = 0; i < count; i++) {
        size_t from = (size_t)dropped[i] + 1, to = i + 1 < count ? (size_t)dropped[i + 1] : n;
        if (from < to)
            memmove(rows + (from - i - 1) * ndim, rows + from * ndim,
                    (to - from) * ndim * sizeof *rows);
    }
    return n - count;
}
