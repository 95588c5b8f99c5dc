/* The tables that tools/make_tables.py writes into tables/. */
#ifndef PB_TABLES_H
#define PB_TABLES_H

#include "source.h"
#include "u128.h"

/* A PCG's state k steps on is state + G[k] * (the first step's change), where G[k] is
 * 1 + M + ... + M^(k-1) for the multiplier M. G does not depend on the seed. */
enum { LEAP = 128 };

typedef struct {
    /* G[k] for the lanes: its low half, that half's upper signed digit, and what then remains. */
    _Alignas(64) uint64_t low[LEAP], digit[LEAP], high[LEAP];
    uint64_t middle[LEAP], top[LEAP]; /* its bits from 52, and from 104 */
    u128 sum[LEAP + 1];               /* G[k] */
    u128 multiplier, leap_multiplier; /* M and M^LEAP */
} pcg_table;

extern const pcg_table pb_pcg64, pb_pcg64dxsm;

/* The region under a decreasing density f, with f(0) = 1, as SLOTS parts of equal volume.
 *
 * The first `layers` are sure blocks: rectangles stacked from the axis up, each with its outer top
 * corner on the graph. The other slots share what is left: the tail, and a wedge on each layer. */
enum { SLOT_BITS = 11, SLOTS = 1 << SLOT_BITS };

/* A right triangle that holds the part of the graph's region on top of a layer. */
typedef struct {
    double x, y, width, height; /* the square corner, and the two legs */
} wedge;

typedef struct {
    _Alignas(64) double widths[SLOTS]; /* of the layers, times 2^-53 to scale an odd integer */
    wedge wedges[SLOTS];               /* the first only says where the tail starts */
    uint64_t alias[SLOTS];             /* picks the tail or a wedge: a threshold, then an index */
    uint64_t layers;
    bool is_normal; /* f is exp(-x^2 / 2) on both sides of 0, or else exp(-x) */
} ziggurat;

extern const ziggurat pb_normal, pb_exponential;

/* A draw from the wedges and the tail, for a word `first` that fell in no layer. */
double pb_ziggurat_rest(source *src, const ziggurat *table, uint64_t first);

#endif
