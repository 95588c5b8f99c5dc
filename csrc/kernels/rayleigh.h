/* The Rayleigh law. */

INLINE real root_of_exponential(real e, real scale, real unused) {
    (void)unused;
    return scale * root(2 * e);
}

static void rayleigh(source *src, double *out, size_t n, parameters given) {
    transform(src, out, n, given, standard_exponential, root_of_exponential);
}
