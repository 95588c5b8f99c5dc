/* The gamma law, and the chi-square, which is one. */

INLINE gamma_setup gamma_parameters(real shape, real scale) {
    return (gamma_setup){.first = prepare_gamma(shape), .b = scale};
}

INLINE gamma_setup chisquare_parameters(real df, real unused) {
    (void)unused;
    return gamma_parameters(0.5 * df, splat(2));
}

INLINE real gamma_value(const gamma_setup *s, const real *z, const real *u, unsigned *rejected) {
    gamma_parts x = gamma_trial(s->first, z[0], u[0]);
    *rejected = x.rejected;
    return s->b * (s->first.boosted ? x.g * exp_lanes(-x.e / s->first.shape) : x.g);
}

static void gamma_law(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 1, gamma_parameters, gamma_value);
}

static void chisquare(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 1, chisquare_parameters, gamma_value);
}
