/* The F law: the ratio of two gammas, each over its shape. */

INLINE gamma_setup f_parameters(real dfnum, real dfden) {
    return (gamma_setup){.first = prepare_gamma(halved(dfnum)),
                         .second = prepare_gamma(halved(dfden))};
}

INLINE real f_value(const gamma_setup *s, const real *z, const real *u, unsigned *rejected) {
    gamma_parts x = gamma_trial(s->first, z[0], u[0]), y = gamma_trial(s->second, z[1], u[1]);
    *rejected = x.rejected | y.rejected;
    /* A shape so small that this clips has a boost of 0 or infinity anyway. */
    real most = splat(1e150);
    real ratio = smaller(most, x.g / s->first.shape) / smaller(most, y.g / s->second.shape);
    return gamma_ratio(ratio, s->first, x, s->second, y);
}

static void f_law(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 2, f_parameters, f_value);
}
