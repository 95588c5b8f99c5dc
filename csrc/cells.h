/* Choosing one cell of an array, in proportion to its mass, with one word.
 *
 * Cells go in groups of 64. The word's low 48 bits choose a group and its top 16 a cell, each by
 * an alias table: they name a column, and one of its tickets. A mass is worth some real number of
 * tickets. Its whole tickets are laid in the table, and are sure. The last ticket of its own column
 * stands for the fraction that is left, however small, and further words settle that exactly.
 * A ticket that is lost, or that no one holds, starts the choice again.
 *
 * The small groups let a cell's entry fit in two bytes. A saved Sampler's tables are laid again
 * when it is loaded, so nothing here, in cells.c or in kernels/cells.h may change a draw. */
#ifndef PB_CELLS_H
#define PB_CELLS_H

#include "source.h"

/* A key is a ticket above a column. An entry is how many tickets the column's owner holds, above
 * the bits that turn its column into the holder of the rest; none if there is no such holder. */
enum {
    CELL_COLUMN_BITS = 6,
    CELL_KEY_BITS = 16,
    GROUP_COLUMN_BITS = 21,
    GROUP_KEY_BITS = 48,
    SIDE_TICKETS = 4096, /* a word's low 12 bits choose the side of a grid's node */
};

#define LOW_BITS(count) (((uint64_t)1 << (count)) - 1)
#define NO_CELL UINT32_MAX

/* A trial's words are a row: one for the cell, and one for each coordinate within it. */
INLINE size_t row_words(const pb_cells *cells) {
    return cells->kind == PB_INDICES ? 1 : 1 + cells->ndim;
}

/* Takes the index on this axis off the end of a cell's number. */
INLINE uint32_t split_index(const pb_axis *axis, uint32_t *cell) {
    const uint32_t rest = (uint32_t)(*cell * axis->inverse >> axis->shift);
    const uint32_t index = *cell - rest * axis->length;
    *cell = rest;
    return index;
}

/* The rare branches. Each takes whole rows of words, so that later trials keep their places. */
uint32_t pb_settle_cell(source *src, const pb_cells *cells, uint64_t w);
bool pb_settle_side(source *src, const pb_cells *cells, const double *nodes);

/* x, or the nearest number that is at least `low` and under `high`. With `is_narrow` it is a float,
 * if there is such a float. */
double pb_keep_within(double x, double low, double high, bool is_narrow);

#endif
