/* Where to cut an interval: at its middle, or if it spans magnitudes, at its middle magnitude.
 * A cut decides only how many boxes a cover needs, so all the numbers here tune speed. */
#include <math.h>

#include "path.h"

static const double SPANNING = 4; /* a ratio of the ends, or of a length to the unit */
static const double SMALL = 0x1p-6, VAST = 1e9; /* lengths in units, past which cuts quicken */

/* Toward zero, cuts first halve and then quicken, to reach any scale in a few steps. */
static double from_zero(double far, double unit, bool is_unbounded) {
    double ratio = far / unit;
    if (ratio > VAST) return pow(far, 0.125) * pow(unit, 0.875);
    if (ratio > SPANNING) return sqrt(far) * sqrt(unit);
    if (is_unbounded) return far * fmin(ratio, 0.5);
    return far * (ratio > SMALL ? 0.5 : sqrt(sqrt(ratio)));
}

double pb_cut(const pb_cutter *cutter, double low, double high, double unit, bool is_unbounded) {
    double near = low > -high ? low : -high, far = high > -low ? high : -low;
    double cut = low + (high - low) / 2;
    if (near < 0)
        cut = 0;
    else if (near == 0)
        cut = copysign(fmax(from_zero(far, unit, is_unbounded), cutter->floor), cut);
    else if (far > SPANNING * near)
        cut = copysign(sqrt(near) * sqrt(far), cut);
    return cut - low >= cutter->finest && high - cut >= cutter->finest ? cut : NAN;
}

void pb_cuts(const pb_cutter *cutter, double *cuts, const double *low, const double *high,
             const double *unit, const uint8_t *is_unbounded, size_t n) {
    for (size_t i = 0; i < n; i++)
        cuts[i] = pb_cut(cutter, low[i], high[i], unit[i], is_unbounded[i]);
}
