/* The word source: a stream's words, fetched a batch at a time and used strictly in order.
 *
 * A kernel asks only for words that it is certain to use. So none is left over when it returns,
 * the BitGenerator's state is a whole checkpoint, and splitting a call changes nothing. */
#ifndef PB_SOURCE_H
#define PB_SOURCE_H

#include <stdbool.h>

#include "compiler.h"
#include "pbrandom.h"

enum {
    BATCH = 512, /* the most words held at once */
    SLACK = 32,  /* room after a buffer, so that its last vector need not be whole */
    /* A run of rejections this long means a broken generator: at the lowest adoption rate of any
     * built-in, a working one gives it with probability under 1e-500. */
    PATIENCE = 4096,
};

typedef struct {
    pb_stream *stream;
    size_t next, end; /* words[next..end) are fetched and not yet used */
    size_t failures;  /* trials since a batch last gave a draw */
    _Alignas(64) uint64_t words[BATCH + SLACK];
} source;

INLINE void source_open(source *src, pb_stream *stream) {
    src->stream = stream;
    src->next = src->end = src->failures = 0;
    stream->stuck = false;
}

INLINE size_t source_held(const source *src) { return src->end - src->next; }

INLINE uint64_t source_word(source *src) {
    const pb_bitgen *bitgen = src->stream->bitgen;
    return source_held(src) ? src->words[src->next++] : bitgen->next_uint64(bitgen->state);
}

/* Records that a batch of trials gave so many draws. */
INLINE void source_tally(source *src, size_t trials, size_t draws) {
    src->stream->trials += trials;
    src->failures = draws ? 0 : src->failures + trials;
    if (RARELY(src->failures >= PATIENCE)) src->stream->stuck = true;
}

/* The top 52 bits of a word, as the middle of one of 2^52 equal parts of (0, 1). */
INLINE double word_fraction(uint64_t w) { return (double)(int64_t)(w >> 11 | 1) * 0x1p-53; }

INLINE size_t at_most(size_t n, size_t limit) { return n < limit ? n : limit; }

#endif
