/* The exponential law. */

static void standard_exponential(source *src, double *out, size_t n) {
    ziggurat_fill(src, &pb_exponential, false, out, n);
}

INLINE real stretch(real x, real scale, real unused) {
    (void)unused;
    return scale * x;
}

static void exponential(source *src, double *out, size_t n, parameters given) {
    if (!given.each && *given.a == 1)
        standard_exponential(src, out, n);
    else
        transform(src, out, n, given, standard_exponential, stretch);
}
