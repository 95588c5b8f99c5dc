/* What the gamma family shares: Marsaglia and Tsang's trial, and the loop around it.
 *
 * A trial takes a pair of words, for a normal and a uniform, whatever its shape. A shape under 1
 * is drawn as Gamma(shape + 1) * exp(-E / shape), and the exponential E costs no word: the test is
 * -log(u) > h, and by how much a trial passes is itself exponential, and independent of it. */

typedef struct {
    real shape, d, c;
    unsigned boosted;
} gamma_shape;

INLINE gamma_shape prepare_gamma(real shape) {
    unsigned boosted = less(shape, splat(1));
    real d = choose(boosted, shape + 1, shape) - 1.0 / 3;
    return (gamma_shape){shape, d, 1 / (3 * root(d)), boosted};
}

/* The value is g * exp(-e / shape), kept in parts since it may underflow. */
typedef struct {
    real g, e;
    unsigned rejected;
} gamma_parts;

/* Every comparison is one that NaN fails, so a NaN or infinite shape is never rejected. */
INLINE gamma_parts gamma_trial(gamma_shape s, real z, real u) {
    real base = 1 + s.c * z, t = base - 1, t2 = t * t;
    gamma_parts made = {s.d * (base * base * base), splat(0), less(base, splat(0x1p-60))};
    /* The squeeze: h <= 3 d t^4 / (4 min(1, 1 + t)), and -log(u) >= 1 - u. */
    unsigned unsure = less((1 - u) * smaller(splat(1), base), 0.75 * s.d * (t2 * t2));
    if (unsure | s.boosted) {
        real h = 3 * s.d * (t - t2 * (0.5 - t * (1.0 / 3)) - log_lanes(base));
        real excess = -log_lanes(u) - h;
        made.rejected |= unsure & less(excess, splat(0));
        made.e = choose(s.boosted, larger(excess, splat(0x1p-60)), splat(0));
    }
    return made;
}

/* The first value over the second, given the ratio of their g. It may overflow, but is no NaN. */
INLINE real gamma_ratio(real ratio, gamma_shape s1, gamma_parts x1, gamma_shape s2,
                        gamma_parts x2) {
    if (!(s1.boosted | s2.boosted)) return ratio;
    real least = smaller(s1.shape, s2.shape);
    real half = exp_lanes(0.5 * (x2.e * (least / s2.shape) - x1.e * (least / s1.shape)) / least);
    return ratio * half * half; /* in two steps, so that a subnormal is rounded only once */
}

/* Half of some degrees of freedom, and never zero. */
INLINE real halved(real df) { return larger(splat(0x1p-1074), 0.5 * df); }

enum { PAIRS = BATCH / 2 };

/* n <= PAIRS normals and uniforms. A rare normal takes the words that follow its pair. */
static void draw_pairs(source *src, double *z, double *u, size_t n, const double *warm) {
    for (size_t made = 0; made < n && !src->stream->stuck;) {
        if (source_held(src) < 2) fetch_warming(src, 2 * (n - made), warm);
        const uint64_t *words = src->words + src->next;
        size_t held = source_held(src) / 2, done = 0;
        unsigned in_layer = ALL_LANES;
        for (; done < held && in_layer == ALL_LANES; done += LANES) {
            store(z + made + done, layer_draws(&pb_normal, true, words + 2 * done, 2, &in_layer));
            store(u + made + done, fraction(load_words(words + 2 * done + 1, 2)));
        }
        done = at_most(held, done - LANES + leading_lanes(in_layer));
        src->next += 2 * done;
        made += done;
        if (done < held) {
            src->next += 2;
            z[made++] = pb_ziggurat_rest(src, &pb_normal, words[2 * done]);
        }
    }
    for (size_t i = n; i < n + 2 * LANES; i++) z[i] = u[i] = 0.5; /* for idle lanes */
}

/* A law's parameters as its trial wants them. */
typedef struct {
    gamma_shape first, second;
    real a, b;
} gamma_setup;

typedef gamma_setup setup_rule(real a, real b);
/* Given each of the trial's pairs, returns the value and says which lanes are rejected. */
typedef real gamma_rule(const gamma_setup *setup, const real *z, const real *u, unsigned *rejected);

/* Rejection, where a trial takes `pairs` (1 or 2) and is adopted if all its parts are. */
INLINE void gamma_family(source *src, double *out, size_t n, parameters given, size_t pairs,
                         setup_rule *prepare, gamma_rule *rule) {
    _Alignas(64) double z[PAIRS + SLACK], u[PAIRS + SLACK];
    gamma_setup setup = prepare(splat(*given.a), splat(*given.b));
    for (size_t done = 0; done < n;) {
        size_t batch = at_most(n - done, PAIRS / pairs), before = done;
        draw_pairs(src, z, u, batch * pairs, out + done);
        if (src->stream->stuck) return;
        for (size_t i = 0; i < batch;) {
            if (given.each)
                setup = prepare(load_some(given.a + done, n - done),
                                load_some(given.b + done, n - done));
            const double *first_z = z + i * pairs, *first_u = u + i * pairs;
            real normals[2] = {load_every(first_z, pairs), load_every(first_z + pairs - 1, pairs)};
            real uniforms[2] = {load_every(first_u, pairs), load_every(first_u + pairs - 1, pairs)};
            unsigned rejected;
            real x = rule(&setup, normals, uniforms, &rejected);
            unsigned adopted = ~rejected & first_lanes(batch - i);
            /* With parameters for each draw, the lanes after a rejection had the wrong ones. */
            size_t count = given.each ? leading_lanes(adopted) : count_lanes(adopted);
            store_some(out + done, compress(adopted, x), n - done);
            done += count;
            i += given.each ? at_most(count + 1, LANES) : LANES;
        }
        source_tally(src, batch, done - before);
    }
}
