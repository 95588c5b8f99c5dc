/* The entry points, and the choice of CPU path. */
#include <math.h>

#include "path.h"
#include "tables.h"

static const path *widest = &pb_portable;
bool pb_uses_ifma;

int pb_select_path(int cap) {
#if PB_X86
    if (cap >= PB_AVX512 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq")) {
        widest = &pb_avx512;
        pb_uses_ifma = cap >= PB_AVX512_IFMA && __builtin_cpu_supports("avx512ifma");
        return pb_uses_ifma ? PB_AVX512_IFMA : PB_AVX512;
    }
    if (cap >= PB_AVX2 && __builtin_cpu_supports("avx2")) {
        widest = &pb_avx2;
        return PB_AVX2;
    }
#elif PB_ARM
    if (cap >= PB_NEON) {
        widest = &pb_neon;
        return PB_NEON;
    }
#endif
    (void)cap;
    widest = &pb_portable;
    return PB_PORTABLE;
}

/* All paths give the same bits, and a few draws are not worth waking the vector unit for. */
const path *pb_path_for(size_t n) { return n < 8 ? &pb_portable : widest; }

static int run(pb_stream *stream, int law, double *out, size_t n, parameters given) {
    if (!n) return false;
    source src;
    source_open(&src, stream);
    pb_path_for(n)->laws[law](&src, out, n, given);
    return stream->stuck;
}

int pb_fill(pb_stream *stream, int law, double *out, size_t n, double a, double b) {
    return run(stream, law, out, n, (parameters){&a, &b, false});
}

int pb_fill_each(pb_stream *stream, int law, double *out, size_t n, const double *a,
                 const double *b) {
    return run(stream, law, out, n, (parameters){a, b, true});
}

int pb_fill_float(pb_stream *stream, int law, float *out, size_t n, double a, double b) {
    if (law == PB_UNIFORM) { /* NumPy's floats are not its doubles, rounded */
        source src;
        source_open(&src, stream);
        pb_path_for(n)->unit_floats(&src, out, n);
        return false;
    }
    size_t ndim = law == PB_GAUSSIAN_MIXTURE_2D ? 2 : 1;
    _Alignas(64) double exact[4 * BATCH];
    while (n) {
        size_t count = at_most(n, 4 * BATCH / ndim);
        if (pb_fill(stream, law, exact, count, a, b)) return true;
        for (size_t i = 0; i < count * ndim; i++) *out++ = (float)exact[i];
        n -= count;
    }
    return false;
}

int pb_fill_dirichlet(pb_stream *stream, double *out, size_t n, const double *alpha, size_t k) {
    source src;
    source_open(&src, stream);
    pb_path_for(n * k)->dirichlet(&src, out, n, alpha, k);
    return stream->stuck;
}

int pb_fill_variates(pb_stream *stream, double *out, size_t n, size_t uniforms, size_t normals) {
    source src;
    source_open(&src, stream);
    pb_path_for(n * (uniforms + normals))->variates(&src, out, n, uniforms, normals);
    return stream->stuck;
}

size_t pb_draw_normals(pb_stream *stream, const pb_normals *law, void *out, size_t n,
                       size_t most_trials, int is_narrow) {
    source src;
    source_open(&src, stream);
    return pb_path_for(n * law->ndim)->draw_normals(&src, law, out, n, most_trials, is_narrow);
}

const double *pb_wedges(int law, size_t *layers) {
    const ziggurat *table = law == PB_NORMAL ? &pb_normal : &pb_exponential;
    *layers = (size_t)table->layers;
    return &table->wedges->x;
}

double pb_draw(pb_stream *stream, int law, double a, double b) {
    double draw[2];
    return pb_fill(stream, law, draw, 1, a, b) ? NAN : draw[0];
}

void pb_propose(pb_stream *stream, const pb_table *table, pb_batch *batch, size_t n) {
    source src;
    source_open(&src, stream);
    pb_path_for(n)->propose(&src, table, batch, n);
}

int pb_draw_found(pb_stream *stream, const pb_table *table, pb_job *job) {
    source src;
    source_open(&src, stream);
    return pb_path_for(job->n * job->tapes[0]->tile)->draw_found(&src, table, job);
}

double pb_propose_one(pb_stream *stream, const pb_table *table) {
    pb_batch batch = {.points = &stream->point, .undecided = &stream->undecided};
    pb_propose(stream, table, &batch, 1);
    return batch.n_undecided ? NAN : stream->point;
}

int pb_draw_cells(pb_stream *stream, const pb_cells *cells, void *out, size_t n, int is_narrow) {
    source src;
    source_open(&src, stream);
    pb_path_for(n)->draw_cells(&src, cells, out, n, is_narrow);
    return stream->stuck;
}

double pb_draw_cell(pb_stream *stream, const pb_cells *cells) {
    int64_t index;
    double point;
    if (cells->kind == PB_INDICES)
        return pb_draw_cells(stream, cells, &index, 1, false) ? NAN : (double)index;
    return pb_draw_cells(stream, cells, &point, 1, false) ? NAN : point;
}

int pb_rough_out(const pb_tape *tape, pb_line *line) { return widest->rough_out(tape, line); }

int pb_run_tape(const pb_tape *tape, pb_run *run) {
    return pb_path_for(run->n * tape->tile)->run_tape(tape, run);
}

void pb_weigh_stretches(const pb_ready *ready, const double *rows, size_t n, pb_stretch *out) {
    pb_portable.weigh_stretches(ready, rows, n, out);
}

int pb_draw_stretches(pb_stream *stream, const pb_ready *ready, pb_stretching *job) {
    source src;
    source_open(&src, stream);
    return pb_portable.draw_stretches(&src, ready, job);
}

int pb_draw_roofs(pb_stream *stream, pb_roofing *job, double *out, size_t stop) {
    source src;
    source_open(&src, stream);
    return widest->draw_roofs(&src, job, out, stop);
}
