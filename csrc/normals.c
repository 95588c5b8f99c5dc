/* The alias table that picks a mixture's component. kernels/components.h reads it. */
#include "path.h"

void pb_lay_components(int64_t *weights, size_t columns, uint32_t *donors, uint64_t *alias) {
    const unsigned spare = 64 - PB_WEIGHT_BITS;
    pb_fill_columns(weights, columns, (int64_t)(((uint64_t)1 << PB_WEIGHT_BITS) / columns), donors);
    /* A full column's threshold wraps to 0, but it is its own alias. */
    for (size_t i = 0; i < columns; i++)
        alias[i] = ((uint64_t)weights[i] * columns << spare) | donors[i];
}
