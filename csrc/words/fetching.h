/* Fetching words: the BitGenerator's own, by the fastest route that it allows. */
#include "mersenne.h"
#include "pcg.h"
#include "sfc.h"
#include "xoshiro.h"

INLINE void pointer_words(pb_bitgen bitgen, uint64_t *words, size_t n, const double *warm) {
    for (size_t i = 0; i < n; i++) {
        words[i] = bitgen.next_uint64(bitgen.state);
        PREFETCH(warm + i);
    }
}

/* Makes the source hold at least n <= BATCH words. This is all arithmetic, so meanwhile it brings
 * as many doubles at `warm` into the cache, ready to be written. */
static void fetch_warming(source *src, size_t n, const double *warm) {
    size_t held = source_held(src);
    if (held >= n) return;
    if (held) memmove(src->words, src->words + src->next, held * sizeof *src->words);
    src->next = 0;
    src->end = n;

    pb_stream *stream = src->stream;
    uint64_t *words = src->words + held;
    switch (stream->route) {
    case PB_PCG64: pcg_words(stream, false, words, n - held, warm); break;
    case PB_PCG64DXSM: pcg_words(stream, true, words, n - held, warm); break;
    case PB_XOSHIRO: xoshiro_words(stream->state, words, n - held, warm); break;
    case PB_MT19937: mersenne_words(stream->state, words, n - held, warm); break;
    case PB_SFC64: sfc_words(stream->state, words, n - held, warm); break;
    default: pointer_words(*stream->bitgen, words, n - held, warm);
    }
    /* Idle lanes read past the end, and must find no stray value there. */
    for (size_t i = 0; LANES > 1 && i < SLACK; i += LANES)
        store_words(src->words + n + i, splat_word(0));
}

static void fetch(source *src, size_t n) { fetch_warming(src, n, (const double *)src->words); }

/* The next n <= BATCH words, now counted as used. */
INLINE const uint64_t *take(source *src, size_t n) {
    fetch(src, n);
    src->next += n;
    return src->words + src->next - n;
}
