/* The Dirichlet law: a row of gammas over its sum. */

/* b times the gamma's logarithm, which with b near the shape cannot overflow. */
INLINE real scaled_log_gamma(const gamma_setup *s, const real *z, const real *u,
                             unsigned *rejected) {
    gamma_parts x = gamma_trial(s->first, z[0], u[0]);
    *rejected = x.rejected;
    return s->b * log_lanes(x.g) - x.e * (s->b / s->first.shape);
}

static void log_gamma(source *src, double *out, size_t n, parameters given) {
    gamma_family(src, out, n, given, 1, gamma_parameters, scaled_log_gamma);
}

/* From scaled logs to values whose greatest in each row is 1. */
static void leave_logs(double *out, size_t rows, size_t k, double scale) {
    for (double *row = out; row < out + rows * k; row += k) {
        double top = row[0];
        for (size_t j = 1; j < k; j++) top = row[j] > top ? row[j] : top;
        for (size_t j = 0; j < k; j++) row[j] -= top;
    }
    for (size_t i = 0, n = rows * k; i < n; i += LANES)
        store_some(out + i, exp_lanes(load_some(out + i, n - i) / scale), n - i);
}

static void dirichlet(source *src, double *out, size_t rows, const double *alpha, size_t k) {
    double top = 0, shapes[BATCH], scales[BATCH];
    for (size_t j = 0; j < k; j++) top = alpha[j] > top || alpha[j] != alpha[j] ? alpha[j] : top;
    if (top == 0) {
        memset(out, 0, rows * k * sizeof *out);
        return;
    }
    /* With every weight under 1 a whole row could underflow; with huge ones its sum overflow. */
    bool in_logs = top < 1;
    double scale = in_logs ? top : top > 1e280 ? 0x1p-64 : 1;
    for (size_t done = 0, j = 0; done < rows * k && !src->stream->stuck; done += BATCH) {
        size_t count = at_most(rows * k - done, BATCH);
        for (size_t i = 0; i < count; i++, j = j + 1 < k ? j + 1 : 0) {
            shapes[i] = fabs(alpha[j]);
            scales[i] = scale;
        }
        (in_logs ? log_gamma : gamma_law)(src, out + done, count,
                                          (parameters){shapes, scales, true});
    }
    if (src->stream->stuck) return;
    if (in_logs) leave_logs(out, rows, k, scale);
    for (double *row = out; row < out + rows * k; row += k) {
        double sum = 0;
        for (size_t j = 0; j < k; j++) sum += row[j];
        for (size_t j = 0; j < k; j++) row[j] /= sum;
    }
}
