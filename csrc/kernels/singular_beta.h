/* The paper's section 3.2: f(x) = (1 + sin(8 pi x)) phi(x), where phi is the Beta(1/2, 1/2)
 * density.
 *
 * Block i lies under b_i phi on [i/8, (i+1)/8]. In terms of u = Phi(x) and y / phi(x) it is a
 * rectangle, and phi cancels from the test. */
#include "../tables/singular_beta.h"

INLINE trials singular_beta_trial(const uint64_t *words) {
    /* The first word marks a point in the blocks' volume: a block, and a height within it. */
    real volume = fraction(load_words(words, 2)) * 1.5;
    word block = rank(volume, BETA_VOLUME_BEFORE + 1, 7);
    real width = look_up_8(BETA_WIDTH, block);
    real height_by_width = volume - look_up_8(BETA_VOLUME_BEFORE, block);

    real u = look_up_8(BETA_START, block) + width * fraction(load_words(words + 1, 2));
    real sine = sin_pi(0.5 * u);
    real x = smaller(sine * sine, splat(1 - 0x1p-53)); /* the support is open */
    return (trials){{x}, ALL_LANES, less(height_by_width, width * (1 + sin_pi(8 * x)))};
}

static void singular_beta(source *src, double *out, size_t n, parameters given) {
    (void)given;
    reject(src, out, n, 1, 2, singular_beta_trial);
}
