/* A CPU path: every kernel, compiled for one instruction set. */
#ifndef PB_PATH_H
#define PB_PATH_H

#include <float.h>
#include <stdlib.h>

#include "source.h"

/* A law's parameters: one pair for all draws, or one for each. */
typedef struct {
    const double *a, *b;
    bool each;
} parameters;

struct pb_roof;

typedef void kernel(source *src, double *out, size_t n, parameters given);

typedef struct {
    kernel *laws[PB_LAWS];
    void (*unit_floats)(source *, float *, size_t);
    void (*dirichlet)(source *, double *, size_t, const double *, size_t);
    void (*variates)(source *, double *, size_t, size_t, size_t);
    size_t (*draw_normals)(source *, const pb_normals *, void *, size_t, size_t, bool);
    void (*propose)(source *, const pb_table *, pb_batch *, size_t);
    bool (*draw_found)(source *, const pb_table *, pb_job *);
    void (*draw_cells)(source *, const pb_cells *, void *, size_t, bool);
    void (*weigh_stretches)(const pb_ready *, const double *, size_t, pb_stretch *);
    int (*draw_stretches)(source *, const pb_ready *, pb_stretching *);
    void (*fit_roofs)(double *, size_t, bool, bool);
    double (*sum_roofs)(struct pb_roof *, size_t);
    int (*draw_roofs)(source *, pb_roofing *, double *, size_t);
    int (*rough_out)(const pb_tape *, pb_line *);
    bool (*run_tape)(const pb_tape *, pb_run *);
} path;

extern const path pb_portable, pb_neon, pb_avx2, pb_avx512;
extern bool pb_uses_ifma; /* on the AVX-512 path, for PCG64's words */

/* The path that is worth using for so many values. */
const path *pb_path_for(size_t n);

/* A piece, by the weights that a found cover's alias table was too coarse to hold. */
size_t pb_pick_remainder(source *src, const pb_table *table);

/* Fills each column that is under `full` from one that is over, while there is one. Leaves each
 * column's own weight, and its donor or else itself. Saved arrays' streams depend on the order. */
void pb_fill_columns(int64_t *weights, size_t columns, int64_t full, uint32_t *donors);

double pb_cut(const pb_cutter *cutter, double low, double high, double unit, bool is_unbounded);

#endif
