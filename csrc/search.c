/* What numpy.searchsorted(sums, u, "right") gives for uniforms, by a guide table (Chen and Asau).
 * The buckets are a power of two, so that no product here is rounded. */
#include <string.h>

#include "compiler.h"
#include "pbrandom.h"

void pb_lay_guide(const double *sums, size_t n, uint32_t *guide, size_t buckets) {
    memset(guide, 0, (buckets + 1) * sizeof *guide);
    for (size_t i = 0; i + 1 < n; i++) {
        const double place = sums[i] * (double)buckets;
        const int64_t below = (int64_t)place;
        guide[below + ((double)below < place)] = (uint32_t)(i + 1);
    }
    for (size_t k = 1; k <= buckets; k++) guide[k] = guide[k] ? guide[k] : guide[k - 1];
}

/* The first of the sums that is over u. It is known to be from `low` to `high`. */
static size_t bisect(const double *sums, size_t low, size_t high, double u) {
    for (size_t count = high - low + 1; count > 1; count -= count / 2)
        low += (sums[low + count / 2 - 1] <= u) * (count / 2);
    return low;
}

void pb_search(const double *sums, size_t n, const uint32_t *guide, size_t buckets, void *values,
               size_t count) {
    const double scale = (double)buckets;
    for (char *at = values; count--; at += sizeof(double)) {
        double u;
        memcpy(&u, at, sizeof u);
        size_t found;
        if (RARELY(!(u >= 0 && u < 1))) { /* only from a third party's broken BitGenerator */
            found = u < 0 ? 0 : n;
        } else {
            const uint32_t *bucket = guide + (int64_t)(u * scale);
            found = bucket[0] + (size_t)(sums[bucket[0]] <= u);
            if (RARELY(sums[found] <= u)) found = bisect(sums, found + 1, bucket[1], u);
        }
        const int64_t index = (int64_t)found;
        memcpy(at, &index, sizeof index);
    }
}
