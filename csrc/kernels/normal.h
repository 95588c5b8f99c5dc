/* The normal law. */

static void standard_normal(source *src, double *out, size_t n) {
    ziggurat_fill(src, &pb_normal, true, out, n);
}

INLINE real shift_and_scale(real x, real loc, real scale) { return loc + scale * x; }

static void normal(source *src, double *out, size_t n, parameters given) {
    if (!given.each && *given.a == 0 && *given.b == 1)
        standard_normal(src, out, n);
    else
        transform(src, out, n, given, standard_normal, shift_and_scale);
}
