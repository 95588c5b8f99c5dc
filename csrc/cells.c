/* The scalar work on an array's tables: laying them, and their rare branches. See cells.h. */
#include <math.h>
#include <string.h>

#include "cells.h"
#include "path.h"

enum { DIGIT_BITS = 32 }; /* of a word, that are compared with a probability at a time */

static pb_wide widened(double x, int64_t exponent) {
    int own;
    const double mantissa = frexp(x, &own);
    return (pb_wide){mantissa, x == 0 ? 0 : exponent + own};
}

/* For a number that cannot overflow. One that is far under 1 becomes 0. */
static double narrowed(pb_wide x) {
    if (x.mantissa == 0 || x.exponent < -900) return 0;
    const uint64_t bits = (uint64_t)(x.exponent + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return x.mantissa * power;
}

static int64_t whole_part(pb_wide x) { return (int64_t)narrowed(x); }

static pb_wide fraction_part(pb_wide x) {
    const int64_t whole = whole_part(x);
    return whole ? widened(narrowed(x) - (double)whole, 0) : x;
}

/* What a part of the total is worth, if the total is worth so many tickets. */
static pb_wide worth(pb_wide part, pb_wide total, int64_t tickets) {
    if (part.mantissa == 0) return part;
    return (pb_wide){part.mantissa / total.mantissa * (double)tickets,
                     part.exponent - total.exponent};
}

/* Kahan's sum is so close that the parts' whole tickets never outnumber the total's. */
static pb_wide total_of(const pb_wide *parts, size_t n) {
    int64_t top = INT32_MIN;
    for (size_t i = 0; i < n; i++)
        if (parts[i].mantissa > 0 && parts[i].exponent > top) top = parts[i].exponent;
    double sum = 0, excess = 0;
    for (size_t i = 0; i < n; i++) {
        const double term =
            narrowed((pb_wide){parts[i].mantissa, parts[i].exponent - top}) - excess;
        const double next = sum + term;
        excess = (next - sum) - term;
        sum = next;
    }
    return widened(sum, top);
}

static double value_of(const pb_cells *cells, size_t cell) {
    switch (cells->value_size) {
    case 1: return ((const uint8_t *)cells->values)[cell];
    case 2: return ((const uint16_t *)cells->values)[cell];
    case 4: return ((const float *)cells->values)[cell];
    default: return ((const double *)cells->values)[cell];
    }
}

/* A node's mass is that of its tent, which reaches to the next node on each side. */
static pb_wide mass_of(const pb_cells *cells, uint32_t cell) {
    pb_wide mass = widened(cell < cells->n ? value_of(cells, cell) : 0, 0);
    if (!cells->holds_heights || mass.mantissa == 0) return mass;
    const bool is_tent = cells->kind == PB_NODES;
    for (size_t k = cells->ndim; k--;) {
        const double *marks = cells->axes[k].marks + split_index(cells->axes + k, &cell);
        const pb_wide side = widened(marks[1 + is_tent] - marks[0], -(int64_t)is_tent);
        mass = (pb_wide){mass.mantissa * side.mantissa, mass.exponent + side.exponent};
    }
    return widened(mass.mantissa, mass.exponent);
}

/* One of the two alias tables. */
typedef struct {
    size_t columns;
    int column_bits;
    int64_t sure; /* the tickets of a column but its last, and so the number of that one */
} level;

static const level CELLS = {PB_GROUP, CELL_COLUMN_BITS, LOW_BITS(CELL_KEY_BITS - CELL_COLUMN_BITS)};

static level groups_of(const pb_cells *cells) {
    return (level){cells->columns, GROUP_COLUMN_BITS, LOW_BITS(GROUP_KEY_BITS - GROUP_COLUMN_BITS)};
}

static pb_wide tickets_at(level table, pb_wide mass, pb_wide total) {
    return worth(mass, total, (int64_t)table.columns * table.sure);
}

/* Writes the entries for one mass to a column, and returns the total. */
static pb_wide lay(level table, const pb_wide *masses, int64_t *entries, uint32_t *donors) {
    const pb_wide total = total_of(masses, table.columns);
    for (size_t i = 0; i < table.columns; i++)
        entries[i] = whole_part(tickets_at(table, masses[i], total));
    pb_fill_columns(entries, table.columns, table.sure, donors);
    for (size_t i = 0; i < table.columns; i++)
        entries[i] = entries[i] << table.column_bits | (int64_t)(donors[i] ^ i);
    return total;
}

void pb_lay_cells(pb_cells *cells, size_t first, size_t stop) {
    pb_wide masses[PB_GROUP];
    int64_t entries[PB_GROUP];
    uint32_t donors[PB_GROUP];
    for (size_t group = first; group < stop; group++) {
        for (size_t i = 0; i < PB_GROUP; i++)
            masses[i] = mass_of(cells, (uint32_t)(group * PB_GROUP + i));
        cells->masses[group] = lay(CELLS, masses, entries, donors);
        for (size_t i = 0; i < PB_GROUP; i++)
            cells->cell_entries[group * PB_GROUP + i] = (uint16_t)entries[i];
    }
}

void pb_lay_groups(pb_cells *cells, uint32_t *scratch) {
    cells->total = lay(groups_of(cells), cells->masses, cells->group_entries, scratch);
}

/* The tickets of the narrower side of nodes[1], whose share is the one that needs every bit. */
static pb_wide narrower_side(const double *nodes, bool *is_left) {
    const double left = nodes[1] - nodes[0], right = nodes[2] - nodes[1];
    *is_left = left <= right;
    return worth(widened(*is_left ? left : right, 0), widened(nodes[2] - nodes[0], 0),
                 SIDE_TICKETS);
}

void pb_lay_sides(pb_axis *axis, size_t first, size_t stop) {
    for (size_t i = first; i < stop; i++) {
        bool is_left;
        const int64_t sure = whole_part(narrower_side(axis->marks + i, &is_left));
        axis->sides[i] = (uint16_t)(is_left ? sure : SIDE_TICKETS - 1 - sure);
    }
}

/* True with probability the fraction of `tickets`: a uniform is drawn until its digits differ. */
static bool wins_last_ticket(source *src, const pb_cells *cells, pb_wide tickets) {
    for (pb_wide rest = fraction_part(tickets); rest.mantissa > 0; rest = fraction_part(rest)) {
        rest.exponent += DIGIT_BITS;
        const int64_t digit = (int64_t)(source_word(src) >> (64 - DIGIT_BITS));
        for (size_t i = 1; i < row_words(cells); i++) source_word(src);
        if (digit != whole_part(rest)) return digit < whole_part(rest);
    }
    return false;
}

bool pb_settle_side(source *src, const pb_cells *cells, const double *nodes) {
    bool is_left;
    const pb_wide tickets = narrower_side(nodes, &is_left);
    return wins_last_ticket(src, cells, tickets) == is_left;
}

/* Who holds a key's ticket. `mass` is that of the column's owner. */
static uint32_t holder(source *src, const pb_cells *cells, level table, uint64_t key, int64_t entry,
                       pb_wide mass, pb_wide total) {
    const uint32_t column = (uint32_t)(key & (table.columns - 1));
    const uint32_t turn = (uint32_t)((uint64_t)entry & LOW_BITS(table.column_bits));
    const int64_t ticket = (int64_t)(key >> table.column_bits);
    if (ticket == table.sure)
        return wins_last_ticket(src, cells, tickets_at(table, mass, total)) ? column : NO_CELL;
    if (ticket < entry >> table.column_bits) return column;
    return turn ? column ^ turn : NO_CELL;
}

uint32_t pb_settle_cell(source *src, const pb_cells *cells, uint64_t w) {
    const uint64_t key = w & LOW_BITS(GROUP_KEY_BITS), column = key & (cells->columns - 1);
    const uint32_t group = holder(src, cells, groups_of(cells), key, cells->group_entries[column],
                                  cells->masses[column], cells->total);
    if (group == NO_CELL) return NO_CELL;
    const uint32_t owner = group * PB_GROUP + (uint32_t)((w >> GROUP_KEY_BITS) % PB_GROUP);
    const uint32_t place =
        holder(src, cells, CELLS, w >> GROUP_KEY_BITS, cells->cell_entries[owner],
               mass_of(cells, owner), cells->masses[group]);
    return place == NO_CELL ? NO_CELL : group * PB_GROUP + place;
}

double pb_keep_within(double x, double low, double high, bool is_narrow) {
    x = x < low ? low : x < high ? x : nextafter(high, low);
    if (!is_narrow || fabs(x) > FLT_MAX) return x;
    float near = (float)x;
    if (near < low || near >= high) near = nextafterf(near, near < low ? INFINITY : -INFINITY);
    return low <= near && near < high ? near : x;
}
