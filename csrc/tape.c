/* The check of a tape. A tape may come from a formula in a file, so the kernels that run it trust
 * only what is checked here: that no step leaves its arrays, and that every loop ends. */
#include "path.h"

static bool has_entry(const pb_tape *tape, const pb_step *step, size_t rows) {
    const pb_function *f = step->index < tape->n_functions ? tape->functions + step->index : NULL;
    size_t length = step->index < tape->n_tables ? tape->tables[step->index].n : 0;
    switch (step->kernel) {
    case PB_INPUT: return !rows && step->index < tape->n_inputs * tape->ndim;
    case PB_OUTPUT: return !rows && step->index < tape->n_outputs;
    case PB_LOOP: return !rows && step->index;
    case PB_SPREAD:
    case PB_REPEAT: return rows;
    case PB_COLUMN: return rows && length == rows;
    case PB_FOLD: return rows && step->in[0] < tape->n_registers;
    case PB_SEARCH:
    case PB_LOOK_UP: return length;
    case PB_CALL: return f && f->of_one;
    case PB_CALL_TWO: return f && f->of_two;
    case PB_CALL_SCIPY: return f && f->of_scipy;
    case PB_CALL_SCIPY_TWO: return f && f->of_scipy_two;
    case PB_CALL_SCIPY_THREE: return f && f->of_scipy_three;
    default: return step->kernel < PB_KERNELS;
    }
}

int pb_tape_is_sound(const pb_tape *tape) {
    if (!tape->tile || tape->tile > tape->width || tape->width % PB_PADDING) return false;
    if (!tape->ndim || tape->n_inputs > 2) return false;
    size_t rows = 0;
    for (const pb_step *step = tape->steps; step < tape->steps + tape->n_steps; step++) {
        if (step->out >= tape->n_registers || !has_entry(tape, step, rows)) return false;
        for (size_t i = 0; i < 4; i++)
            if (step->in[i] >= tape->n_registers + tape->n_constants) return false;
        if (step->kernel == PB_LOOP) rows = step->index;
        if (step->kernel == PB_REPEAT) rows = 0;
    }
    return !rows;
}
