/* One draft, from its first boxes to its roofs.
 *
 * A draft *fails* at anything out of the ordinary, and Python then builds a Sampler for its row,
 * which is slow but either succeeds or says why not. So no fault has to be diagnosed here. */

/* These protect the law, and match a Sampler's. */
static const double NEGLIGIBLE = -64 * 0.6931471805599453 - 12; /* the log of a share */
static const double PAST_WHOLE = 1e-7, PAST_REAL = 0.01; /* shares that may lie past every draw */
static const double FINE = 1e-7; /* a box whose doubles are finer, for its size, adds nothing */
static const double LAST_DEPTH = 709; /* the log of the largest doubles */
/* These trade speed against how small a negative or NaN stretch is found before any trial. */
enum { SUSPECT_DEPTH = 20, SUSPECT_CUTS = 96 };
/* Tunes speed. A box that ends on a jump looks noisy, and a few cuts tell that from true noise. */
enum { NOISY_CUTS = 64 };
/* These tune speed: the roofs' volume over the floors' that will do, for so many boxes. */
static const double LOOSENESS = 6, LOOSENESS_A_BOX = 0.25, LOOSEST = 50;
static const double LEAST_FALL = 0x1p-7; /* in logs: a roof that falls less is made level */
static const double STEEPEST = 1e300; /* a roof falls no faster, so that its volume is a double */

static void want_bounds(struct pb_roofing_state *state, draft *own, box *part) {
    state->requests[state->n_requests++] = (request){own, part};
}

static void add_box(struct pb_roofing_state *state, draft *own, double low, double high) {
    box *part = own->boxes + own->n++;
    *part = (box){.low = low, .high = high, .before = -INFINITY};
    want_bounds(state, own, part);
}

/* The first boxes run from anchor to anchor. A whole number that is one gets a box to itself. */
static void start_draft(pb_roofing *job, draft *own) {
    const bool is_whole = job->family->is_whole;
    const double high = row_of(job, own->row)[HIGH];
    double low = row_of(job, own->row)[LOW];
    bool has_anchor = false;
    for (size_t i = 0; i < job->family->n_anchors; i++)
        has_anchor |= magnitude(own->anchors[i]) < INFINITY;
    own->is_plain = true;
    if ((own->has_failed = !has_anchor)) return;
    for (;;) {
        double next = INFINITY;
        for (size_t i = 0; i < job->family->n_anchors; i++) {
            const double place = own->anchors[i];
            const bool is_within =
                is_whole ? low <= place && place <= high && magnitude(place) < LAST_WHOLE
                         : low < place && place < high;
            if (is_within) next = smaller(place, next);
        }
        if (next == INFINITY) break;
        const double end = is_whole ? -whole_below(-next) - 1 : next;
        if (low <= end) add_box(job->state, own, low, end);
        if (is_whole && end + 1 == next) add_box(job->state, own, next, next);
        low = is_whole ? whole_below(next) + 1 : next;
    }
    if (low <= high) add_box(job->state, own, low, high);
}

/* Where a function's own doubles overflow or underflow, its author means nothing by a NaN. */
static bool is_remote(const box *part) {
    if (part->chart) return part->high <= -FRONTIER || part->low >= rough_log(FAR);
    return larger(part->low, -part->high) >= FAR;
}

/* An endless box with no roof, that starts where the doubles end. It counts for nothing. */
static bool is_at_frontier(const box *part) {
    return part->is_unbounded && is_endless(part) &&
           way_out(part) * inner_end(part) >= (part->chart ? FRONTIER : FARTHEST);
}

/* The volume that lies where no draw can, over the share that may. */
INLINE double weight_past(const box *part, double volume, bool is_whole) {
    const double last = is_whole ? LAST_WHOLE : is_tail_chart(part->chart) ? LAST_DEPTH : INFINITY;
    const bool is_up = part->high > last, is_down = !part->chart && part->low < -last;
    if (!is_up && !is_down) return -INFINITY;
    const double fall = is_up ? -part->slope : part->slope;
    const double distance = last - (is_up ? part->low : -part->high);
    if (is_up != is_down && fall > 0 && distance > 0) volume -= fall * distance;
    return volume - rough_log(is_whole ? PAST_WHOLE : PAST_REAL);
}

static bool has_fault(const box *part, bool is_whole) {
    const double end = part->chart ? part->high : rough_log(magnitude(part->high));
    return is_whole ? !is_remote(part)
                    : part->has_new_end && -FRONTIER < end && end < rough_log(FAR);
}

static void take_bounds(const pb_roofing *job, draft *own, box *part, const double *found) {
    const bool is_whole = job->family->is_whole;
    const size_t step = job->count;
    double volume = found[VOLUME * step], sure = found[SURE * step];
    part->first = found[FIRST * step], part->last = found[LAST * step];
    part->least = found[SLOPE_LOWER * step], part->most = found[SLOPE_UPPER * step];
    part->top = found[TOP * step], part->slope = found[SLOPE * step];
    part->spread = found[SPREAD * step], part->noise = found[NOISE_AT_ENDS * step];
    part->is_suspect = found[SUSPECT * step] != 0;
    part->is_unbounded = volume == INFINITY;
    if (RARELY(magnitude(part->slope) > STEEPEST)) {
        volume += rough_log(magnitude(part->slope) / STEEPEST);
        part->slope = with_sign_of(part->slope, STEEPEST);
    }
    if (RARELY(sure == INFINITY || (found[FAULTY * step] != 0 && has_fault(part, is_whole))))
        own->has_failed = true;

    double need = part->low < part->high ? volume - (sure > volume - LN2) * 2 * LN2 : -INFINITY;
    const double past = weight_past(part, volume, is_whole);
    if (RARELY(part->is_suspect || past > -INFINITY || is_at_frontier(part))) {
        own->is_plain = false;
        need = larger(past, need);
        if (is_at_frontier(part)) volume = sure = need = -INFINITY;
    }
    own->weights[part - own->boxes] = (weights){volume, sure, need};
}

/* As for a Sampler, nothing lies past a frontier at which the mass is negligible, and falling. */
static bool has_died_away(const box *part, double mass) {
    const double height = inner_height(part), depth = rough_log(magnitude(inner_end(part)));
    return height < VANISHED || (height + depth < mass + NEGLIGIBLE && height < part->before - LN2);
}

static bool is_worth_searching(const draft *own, const box *part) {
    return part->is_suspect && part->cuts < SUSPECT_DEPTH && own->suspects_cut < SUSPECT_CUTS &&
           !is_remote(part);
}

/* False if the box cannot be cut. */
static bool improve(pb_roofing *job, draft *own, box *part) {
    const pb_family *family = job->family;
    if (!part->chart && !family->is_whole && moved_to_chart(own, family->n_anchors, part)) {
        want_bounds(job->state, own, part);
        return true;
    }
    const double anchor =
        part->chart ? 0 : own->anchors[nearest_anchor(own, family->n_anchors, part)];
    bool is_guess;
    const double place = cut_of(part, anchor, family->is_whole, &is_guess);
    if (place != place || own->n == MOST_BOXES) return false;
    own->suspects_cut += part->is_suspect;
    const bool counts = part->is_suspect || is_endless(part);
    part->cuts = counts ? (uint8_t)at_most(part->cuts + 1u, UINT8_MAX) : 0;
    part->before = inner_height(part);
    box *right = own->boxes + own->n++;
    *right = *part;
    right->low = place + family->is_whole;
    right->was_guessed = is_guess && place - part->low < part->high - place;
    right->has_new_end = false;
    part->high = place;
    part->was_guessed = is_guess && !right->was_guessed;
    part->has_new_end = true;
    want_bounds(job->state, own, part);
    want_bounds(job->state, own, right);
    return true;
}

/* Are the doubles fine enough, and exact enough, to settle this cover's trials? If they are, NULL;
 * if not, the box that is most at fault. */
static box *unsettled_box(draft *own, double scale, bool is_whole) {
    double volume = 0, noise = 0, blur = 0, worst = -1;
    box *culprit = NULL;
    for (size_t i = 0; i < own->n; i++) {
        box *part = own->boxes + i;
        const double share = rough_exp(own->weights[i].volume - scale);
        const double grain = DBL_EPSILON * magnitude(part->slope > 0 ? part->high : part->low);
        const double width = part->high - part->low, rate = magnitude(part->slope);
        double blurred = 0;
        if (RARELY(!is_whole && share > 0 && (grain > FINE * width || grain * rate > FINE)))
            blurred = share * part->spread * smaller(larger(grain / width, grain * rate), 1);
        volume += share, noise += share * part->noise, blur += blurred;
        const double fault = share * part->noise + blurred * (NOISE / BLUR);
        if (!(fault <= worst)) worst = fault, culprit = part;
    }
    return noise <= NOISE * volume && blur <= BLUR * volume ? NULL : culprit;
}

/* Wider roofs are level over runs of whole numbers, since 52 bits cannot weigh each one fairly. */
static uint32_t step_of(double count, double rate) {
    return count > 0x1p24 && rate < 0x1p-24 ? 1 << 20 : 1;
}

/* Its `reach` and `total` are left as the logs that `sum_roofs` needs. */
INLINE roof as_roof(const draft *own, const box *part, double scale, bool is_whole) {
    const double span = part->high - part->low, rate = magnitude(part->slope);
    const uint32_t step = is_whole ? step_of(span, rate) : 0;
    const double size = is_whole ? (whole_below(span / step) + 1) * step : span;
    const bool falls = rate * size > LEAST_FALL;
    return (roof){.start = part->slope > 0 ? part->high : part->low,
                  .span = part->slope > 0 ? -span : span,
                  .top = part->top,
                  .rate = falls ? rate : 0,
                  .reach = falls ? -rate * size : size,
                  .total = part->top - scale,
                  .anchor = part->chart ? own->anchors[anchor_of_chart(part->chart)] : 0,
                  .chart = part->chart,
                  .step = step};
}

static void finish_draft(pb_roofing *job, const draft *own, double scale) {
    struct pb_roofing_state *state = job->state;
    roof *roofs = state->roofs + state->n_roofs;
    size_t n = 0;
    for (size_t i = 0; i < own->n; i++) {
        roofs[n] = as_roof(own, own->boxes + i, scale, job->family->is_whole);
        n += own->weights[i].volume > scale + NEGLIGIBLE;
    }
    const double total = pb_path_for(SIZE_MAX)->sum_roofs(roofs, n);
    if (!(total > 0 && total < INFINITY)) return;
    state->covers[own->row] = (roof_list){(uint32_t)state->n_roofs, (uint32_t)n};
    state->n_roofs += n;
}

typedef struct {
    double scale, mass; /* logs: of the greatest volume, and of the floors' */
    double worst;       /* the greatest need */
    bool is_tight;
} survey;

static survey look_over(const draft *own, bool is_whole) {
    survey seen = {-INFINITY, -INFINITY, -INFINITY, false};
    const weights *all = own->weights;
    for (size_t i = 0; i < own->n; i++) {
        seen.worst = larger(all[i].need, seen.worst);
        seen.scale = larger(all[i].volume, seen.scale);
    }
    if (magnitude(seen.scale) == INFINITY) return seen;
    double volume = 0, sure = 0, past = 0;
    for (size_t i = 0; i < own->n; i++) {
        volume += rough_exp(all[i].volume - seen.scale);
        sure += rough_exp(all[i].sure - seen.scale);
    }
    if (volume > smaller(LOOSENESS + LOOSENESS_A_BOX * (double)own->n, LOOSEST) * sure) return seen;
    for (size_t i = 0; !own->is_plain && i < own->n; i++)
        past += rough_exp(weight_past(own->boxes + i, all[i].volume, is_whole) - seen.scale);
    seen.mass = seen.scale + rough_log(sure);
    seen.is_tight = past <= sure;
    return seen;
}

/* Whether a box must be cut for the sake of something other than its volume. */
static bool is_in_doubt(const draft *own, const box *part, survey seen, bool *is_needed) {
    *is_needed = seen.is_tight && is_at_frontier(part) && !has_died_away(part, seen.mass);
    return *is_needed || is_worth_searching(own, part);
}

/* Makes a round's cuts. False if the draft is done with, whether it has roofs or has failed. */
static bool advance_draft(pb_roofing *job, draft *own) {
    if (own->has_failed) return false;
    const bool is_whole = job->family->is_whole;
    const survey seen = look_over(own, is_whole);
    const double enough = seen.is_tight ? NAN : larger(seen.worst - LN2, -DBL_MAX);
    size_t cuts = 0;
    for (size_t i = 0, n = own->n; i < n && cuts < MOST_CUTS; i++) {
        const double need = own->weights[i].need;
        bool is_needed = need == seen.worst;
        if (!(need >= enough) &&
            (own->is_plain || !is_in_doubt(own, own->boxes + i, seen, &is_needed)))
            continue;
        if (improve(job, own, own->boxes + i))
            cuts++;
        else if (is_needed)
            own->has_failed = true;
    }
    if (cuts || own->has_failed || !seen.is_tight) return cuts;
    box *noisy = unsettled_box(own, seen.scale, is_whole);
    if (noisy) return own->noisy_cut++ < NOISY_CUTS && improve(job, own, noisy);
    finish_draft(job, own, seen.scale);
    return false;
}
