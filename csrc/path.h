/* A CPU path: every kernel, compiled for one instruction set. */
#ifndef PB_PATH_H
#define PB_PATH_H

#include "source.h"

/* A law's parameters: one pair for all draws, or one for each. */
typedef struct {
    const double *a, *b;
    bool each;
} parameters;

typedef void kernel(source *src, double *out, size_t n, parameters given);

typedef struct {
    kernel *laws[PB_LAWS];
} path;

extern const path pb_portable, pb_avx2, pb_avx512;

#endif
