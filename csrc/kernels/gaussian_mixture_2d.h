/* The paper's section 4: two bumps on [-4, 4]^2, under a square, a level set of f and three discs.
 *
 * A proposal is uniform in the union of the five blocks' bounding boxes. Those that lie in their
 * block are uniform in the cover, and only they count as trials. Heights are in units of c. */
#include "../tables/gaussian_mixture_2d.h"

INLINE trials gaussian_mixture_trial(const uint64_t *words) {
    /* The first word marks a point in the boxes' volume: a block, and a height within it. */
    real volume = fraction(load_words(words, 3)) * MIXTURE_VOLUME_BEFORE[5];
    word block = rank(volume, MIXTURE_VOLUME_BEFORE + 1, 4);
    real within = volume - look_up_8(MIXTURE_VOLUME_BEFORE, block);
    real y = look_up_8(MIXTURE_BOTTOM, block) + within * look_up_8(MIXTURE_PER_AREA, block);

    real center = look_up_8(MIXTURE_CENTER, block), radius = look_up_8(MIXTURE_RADIUS, block);
    real u1 = signed_odd(load_words(words + 1, 3)) * 0x1p-53, x1 = center + radius * u1;
    real u2 = signed_odd(load_words(words + 2, 3)) * 0x1p-53, x2 = center + radius * u2;
    real f = exp_lanes(-(x1 * x1 + x2 * x2)) +
             0.5 * exp_lanes(-((x1 - 2) * (x1 - 2) + (x2 - 2) * (x2 - 2)));

    unsigned in_square = word_less(block, 1), in_disc = ~word_less(block, 2);
    unsigned inside = in_square | (in_disc & less(u1 * u1 + u2 * u2, splat(1))) |
                      (~in_disc & less(splat(MIXTURE_BOTTOM[1]), f));
    return (trials){{x1, x2}, inside, inside & less(y, f)};
}

static void gaussian_mixture_2d(source *src, double *out, size_t n, parameters given) {
    (void)given;
    reject(src, out, n, 2, 3, gaussian_mixture_trial);
}
