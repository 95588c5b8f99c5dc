/* The lognormal law. */

INLINE real exp_of_normal(real z, real mean, real sigma) { return exp_lanes(mean + sigma * z); }

static void lognormal(source *src, double *out, size_t n, parameters given) {
    transform(src, out, n, given, standard_normal, exp_of_normal);
}
