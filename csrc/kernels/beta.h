/* The beta law: X / (X + Y) for two gammas, by way of r = X / Y. */

INLINE gamma_setup beta_parameters(real a, real b) {
    return (gamma_setup){.first = prepare_gamma(a), .second = prepare_gamma(b), .a = a};
}

INLINE real beta_value(const gamma_setup *s, const real *z, const real *u, unsigned *rejected) {
    gamma_parts x = gamma_trial(s->first, z[0], u[0]), y = gamma_trial(s->second, z[1], u[1]);
    *rejected = x.rejected | y.rejected;
    real r = gamma_ratio(x.g / y.g, s->first, x, s->second, y);
    unsigned low = less(r, splat(1));
    real nearer_end = choose(low, r, splat(1)) / (1 + r);
    return choose(low, nearer_end, 1 - nearer_end) + 0 * s->a; /* NaN for a = inf, as in NumPy */
}

static void beta(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 2, beta_parameters, beta_value);
}
