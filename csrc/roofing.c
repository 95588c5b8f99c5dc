/* Lays a cover for each row of parameters; see roofs/roofing.h. Many drafts go round together, so
 * that the tapes have enough boxes to fill their lanes. Equal rows share one. */
#include "roofs/roofing.h"

#include "lanes/portable.h"

#include "lanes/common.h"

#include "kernels/elementary.h"
#include "kernels/steps.h"

#include "roofs/cutting.h"

#include "roofs/drafting.h"

enum {
    ROOFS_A_ROW = 24, /* that there is room for, on average; tunes speed */
    REQUESTS_A_DRAFT = 2 * MOST_CUTS + 2 * PB_MAX_ANCHORS + 1,
};

/* Takes the next part of a block of memory. With no block, it only counts. */
static void *carve(char *memory, size_t *used, size_t count, size_t size) {
    void *part = memory ? memory + *used : NULL;
    *used += (count * size + 63) / 64 * 64;
    return part;
}

static size_t slots_for(size_t rows) {
    size_t slots = 2;
    while (slots < 2 * rows) slots *= 2;
    return slots;
}

size_t pb_open_roofing(pb_roofing *job, void *memory, size_t most_rows) {
    const size_t n_drafts = at_most(most_rows, MOST_DRAFTS);
    const size_t room = n_drafts * MOST_BOXES + most_rows * ROOFS_A_ROW;
    size_t used = 0;
    struct pb_roofing_state *state = carve(memory, &used, 1, sizeof *state);
    job->inputs = carve(memory, &used, MOST_ASKED * row_width(job), sizeof(double));
    job->outputs = carve(memory, &used, MOST_ASKED * 2 * PB_MAX_ANCHORS, sizeof(double));
    job->firsts = carve(memory, &used, most_rows, sizeof *job->firsts);
    uint32_t *seen = carve(memory, &used, slots_for(most_rows), sizeof *seen);
    roof_list *covers = carve(memory, &used, most_rows, sizeof *covers);
    request *requests = carve(memory, &used, n_drafts * REQUESTS_A_DRAFT, sizeof *requests);
    roof *roofs = carve(memory, &used, room, sizeof *roofs);
    draft *drafts = carve(memory, &used, n_drafts, sizeof *drafts);
    if (!(job->state = state)) return used;
    state->seen = seen;
    state->covers = covers, state->requests = requests;
    state->roofs = roofs, state->room = room;
    state->n_drafts = n_drafts;
    for (size_t i = 0; i < n_drafts; i++) state->drafts[i] = drafts + i;
    return used;
}

void pb_give_rows(pb_roofing *job, const double *rows, size_t n) {
    struct pb_roofing_state *state = job->state;
    job->rows = rows, job->n = n;
    job->laid = job->drawn = job->n_failed = 0;
    job->is_waiting = false;
    state->stage = ADMITTING;
    state->spent = state->n_roofs = state->at_work = state->anchored = state->n_requests = 0;
    state->n_trials = state->failures = 0;
    state->slots = slots_for(n);
    memset(state->seen, 0, state->slots * sizeof *state->seen);
}

/* The first row that has this one's values. */
static size_t first_like(pb_roofing *job, size_t row) {
    struct pb_roofing_state *state = job->state;
    const size_t bytes = row_width(job) * sizeof(double);
    const double *own = row_of(job, row);
    if (row && !memcmp(own, row_of(job, row - 1), bytes)) return job->firsts[row - 1];
    uint64_t hash = 0;
    for (size_t i = 0; i < row_width(job); i++) {
        hash = (hash ^ as_word(own[i])) * 0x9E3779B97F4A7C15;
        hash ^= hash >> 32;
    }
    for (hash = hash * 0x9E3779B97F4A7C15 >> 32;; hash++) {
        uint32_t *slot = state->seen + (hash & (state->slots - 1));
        if (!*slot) *slot = (uint32_t)row + 1;
        if (*slot == row + 1 || !memcmp(own, row_of(job, *slot - 1), bytes)) return *slot - 1;
    }
}

/* Starts drafts, while there is room for whatever they may come to, and asks for their anchors. */
static void admit(pb_roofing *job) {
    struct pb_roofing_state *state = job->state;
    job->tape = ANCHORS_TAPE, job->count = 0;
    while (job->laid < job->n && state->at_work < state->n_drafts &&
           job->n_failed < job->most_failed &&
           state->n_roofs + (state->at_work + 1) * MOST_BOXES <= state->room) {
        const size_t row = job->laid++;
        if ((job->firsts[row] = (uint32_t)first_like(job, row)) != row) continue;
        draft *own = state->drafts[state->at_work++];
        own->row = row;
        own->n = own->suspects_cut = own->noisy_cut = 0;
        state->covers[row] = (roof_list){0, 0};
        add_to_question(job, row, 0, 0);
    }
}

static void take_anchors(pb_roofing *job) {
    struct pb_roofing_state *state = job->state;
    for (size_t i = 0; i < job->count; i++) {
        draft *own = state->drafts[state->anchored + i];
        for (size_t k = 0; k < job->family->n_anchors; k++) {
            own->anchors[k] = job->outputs[2 * k * job->count + i];
            own->lost[k] = job->outputs[(2 * k + 1) * job->count + i];
        }
        memcpy(own->ends, row_of(job, own->row), sizeof own->ends);
        start_draft(job, own);
    }
}

/* Asks about boxes in the last one's chart, and moves them to the end of the list. */
static void ask_for_bounds(pb_roofing *job) {
    request *requests = job->state->requests;
    size_t end = job->state->n_requests;
    const unsigned chart = requests[end - 1].box->chart;
    job->tape = box_tape(chart), job->count = 0;
    for (size_t i = end; i-- && job->count < MOST_ASKED;) {
        const request one = requests[i];
        if (one.box->chart != chart) continue;
        requests[i] = requests[--end];
        requests[end] = one;
        add_to_question(job, one.draft->row, one.box->low, one.box->high);
    }
}

static void take_all_bounds(pb_roofing *job) {
    struct pb_roofing_state *state = job->state;
    pb_path_for(job->count)
        ->fit_roofs(job->outputs, job->count, job->tape != box_tape(0), job->family->is_whole);
    for (size_t i = 0; i < job->count; i++) {
        const request one = state->requests[--state->n_requests];
        take_bounds(job, one.draft, one.box, job->outputs + i);
    }
}

static void end_round(pb_roofing *job) {
    struct pb_roofing_state *state = job->state;
    for (size_t i = 0; i < state->at_work;) {
        draft *own = state->drafts[i];
        if (advance_draft(job, own)) {
            i++;
            continue;
        }
        job->n_failed += !state->covers[own->row].n;
        state->drafts[i] = state->drafts[--state->at_work];
        state->drafts[state->at_work] = own;
    }
    state->anchored = state->at_work;
}

int pb_lay_roofs(pb_roofing *job) {
    struct pb_roofing_state *state = job->state;
    for (;;) {
        switch (state->stage) {
        case ADMITTING:
            if (is_pause_due(job)) return PB_PAUSED;
            admit(job);
            if (!state->at_work) return PB_FINISHED;
            state->stage = ANCHORING;
            break;
        case ANCHORING:
            if (job->count && !was_answered(job) && !answer(job)) return PB_ASKING;
            take_anchors(job);
            state->stage = BOUNDING;
            break;
        case BOUNDING:
            while (state->n_requests) {
                if (!was_answered(job)) {
                    ask_for_bounds(job);
                    if (!answer(job)) return PB_ASKING;
                }
                take_all_bounds(job);
            }
            end_round(job);
            state->stage = ADMITTING;
        }
    }
}

size_t pb_count_roofs(const pb_roofing *job, size_t row) {
    return job->state->covers[job->firsts[row]].n;
}
