/* Student's t: a normal over the root of a gamma that has mean 1. */

INLINE gamma_setup student_parameters(real df, real unused) {
    (void)unused;
    return (gamma_setup){.first = prepare_gamma(halved(df))};
}

INLINE real student_value(const gamma_setup *s, const real *z, const real *u, unsigned *rejected) {
    gamma_parts x = gamma_trial(s->first, z[1], u[1]);
    *rejected = x.rejected;
    real t = z[0] * root(larger(splat(0x1p-1074), s->first.shape / x.g));
    return s->first.boosted ? t * exp_lanes(0.5 * x.e / s->first.shape) : t;
}

static void student_t(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 2, student_parameters, student_value);
}
