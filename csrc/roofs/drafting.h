/* One draft, from its first boxes to its roofs.
 *
 * A draft *fails* at anything out of the ordinary, and Python then builds a Sampler for its row,
 * which is slow but either succeeds or says why not. So no fault has to be diagnosed here. */

/* These protect the law, and match a Sampler's. */
static const double NEGLIGIBLE = -64 * 0.6931471805599453 - 12; /* the log of a share */
static const double PAST_WHOLE = 1e-7, PAST_REAL = 0.01; /* shares that may lie past every draw */
static const double BLUR = 1e-4; /* the share that rounding a trial's point may misplace */
/* These trade speed against how small a negative or NaN stretch is found before a trial meets it. */
enum { SUSPECT_DEPTH = 20, SUSPECT_CUTS = 96 };
/* These tune speed: the roofs' volume over the floors' that will do, for so many boxes. */
static const double LOOSENESS = 4, LOOSENESS_A_BOX = 0.25, LOOSEST = 50;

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
    if ((own->has_failed = !has_anchor)) return;
    for (;;) {
        double next = INFINITY;
        for (size_t i = 0; i < job->family->n_anchors; i++) {
            const double place = own->anchors[i];
            const bool is_within = is_whole ? low <= place && place <= high && magnitude(place) < LAST_WHOLE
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

static void take_bounds(const pb_roofing *job, draft *own, box *part, const double *found) {
    const bool is_whole = job->family->is_whole;
    fit(part, found, job->count, is_whole);
    const double end = part->chart ? part->high : rough_log(magnitude(part->high));
    const bool is_tried = is_whole ? !is_remote(part) : part->has_new_end && -FRONTIER < end && end < rough_log(FAR);
    own->has_failed |= part->sure == INFINITY || (is_tried && found[FAULTY * job->count] != 0);
}

/* An endless box with no roof, that starts where the doubles end. */
static bool is_at_frontier(const box *part) {
    return part->volume == INFINITY && is_endless(part) &&
           way_out(part) * inner_end(part) >= (part->chart ? FRONTIER : FARTHEST);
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
    const double anchor = part->chart ? 0 : own->anchors[nearest_anchor(own, family->n_anchors, part)];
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

/* Whether the doubles are fine enough, and exact enough, to settle this cover's trials. */
static bool can_be_settled(const draft *own, double scale, bool is_whole) {
    double volume = 0, sure = 0, noise = 0, blur = 0;
    for (const box *part = own->boxes; part < own->boxes + own->n; part++) {
        const double share = rough_exp(part->volume - scale), rate = magnitude(part->slope);
        if (part->volume == INFINITY || share == 0) continue;
        const double width = smaller(part->high - part->low, 1 / rate);
        const double place = magnitude(part->slope > 0 ? part->high : part->low);
        volume += share;
        sure += rough_exp(part->sure - scale);
        noise += share * smaller(part->noise, 1);
        if (!is_whole) blur += share * smaller(part->spread, 1) * smaller(DBL_EPSILON * place / width, 1);
    }
    return noise <= NOISE * volume && blur <= BLUR * volume && sure > 0;
}

/* Wider roofs are level over runs of whole numbers, since 52 bits cannot weigh each one fairly. */
static uint32_t step_of(double count, double rate) {
    return count > 0x1p24 && rate < 0x1p-24 ? 1 << 20 : 1;
}

static roof as_roof(const draft *own, const box *part, double scale, bool is_whole) {
    const double span = part->high - part->low, sign = part->slope > 0 ? -1 : 1;
    roof made = {.start = sign > 0 ? part->low : part->high,
                 .span = sign * span,
                 .top = part->top,
                 .rate = magnitude(part->slope),
                 .anchor = part->chart ? own->anchors[anchor_of_chart(part->chart)] : 0,
                 .chart = part->chart};
    made.step = is_whole ? step_of(span, made.rate) : 0;
    const double size = is_whole ? (whole_below(span / made.step) + 1) * made.step : span;
    if (!(made.rate * size > 0x1p-20)) made.rate = 0;
    made.reach = made.rate > 0 ? -any_expm1(-made.rate * size) : size;
    const double unit = made.rate == 0 ? 1 : is_whole ? -any_expm1(-made.rate * made.step) / made.step : made.rate;
    made.total = any_exp(made.top - scale) * (made.reach / unit);
    return made;
}

static void finish_draft(pb_roofing *job, const draft *own, double scale) {
    struct pb_roofing_state *state = job->state;
    const size_t first = state->n_roofs;
    double total = 0;
    for (const box *part = own->boxes; part < own->boxes + own->n; part++) {
        if (part->volume == INFINITY || !(part->volume > scale + NEGLIGIBLE)) continue;
        roof *made = state->roofs + state->n_roofs++;
        *made = as_roof(own, part, scale, job->family->is_whole);
        made->total = total += made->total;
    }
    const size_t n = total > 0 && total < INFINITY ? state->n_roofs - first : 0;
    state->covers[own->row] = (roof_list){(uint32_t)first, (uint32_t)n};
}

typedef struct {
    double scale, mass; /* logs: of the greatest volume, and of the floors' */
    double worst;       /* the greatest need */
    bool is_tight;
} survey;

/* How much a box wants cutting, as the log of a volume. */
INLINE double need_of(const box *part, double weight_of_past) {
    if (is_at_frontier(part)) return -INFINITY;
    const double open = part->volume - (part->sure > part->volume - LN2 ? 2 * LN2 : 0);
    return larger(part->past + weight_of_past, part->low < part->high ? open : -INFINITY);
}

static survey look_over(const draft *own, double weight_of_past) {
    survey seen = {-INFINITY, -INFINITY, -INFINITY, false};
    const box *end = own->boxes + own->n;
    for (const box *part = own->boxes; part < end; part++) {
        seen.worst = larger(need_of(part, weight_of_past), seen.worst);
        if (!is_at_frontier(part)) seen.scale = larger(part->volume, seen.scale);
    }
    if (magnitude(seen.scale) == INFINITY) return seen;
    double volume = 0, sure = 0, past = 0;
    for (const box *part = own->boxes; part < end; part++) {
        if (part->volume == INFINITY) continue;
        volume += rough_exp(part->volume - seen.scale);
        sure += rough_exp(part->sure - seen.scale);
        past += rough_exp(part->past + weight_of_past - seen.scale);
    }
    const double allowed = smaller(LOOSENESS + LOOSENESS_A_BOX * (double)own->n, LOOSEST);
    seen.mass = seen.scale + rough_log(sure);
    seen.is_tight = volume <= allowed * sure && past <= sure;
    return seen;
}

/* Makes a round's cuts. False if the draft is done with, whether it has roofs or has failed. */
static bool advance_draft(pb_roofing *job, draft *own) {
    if (own->has_failed) return false;
    const bool is_whole = job->family->is_whole;
    const double weight_of_past = -rough_log(is_whole ? PAST_WHOLE : PAST_REAL);
    const survey seen = look_over(own, weight_of_past);
    size_t cuts = 0;
    for (size_t i = 0, n = own->n; i < n && cuts < MOST_CUTS; i++) {
        box *part = own->boxes + i;
        const double need = need_of(part, weight_of_past);
        const bool is_needed = seen.is_tight ? is_at_frontier(part) && !has_died_away(part, seen.mass)
                                             : need > -INFINITY && need >= seen.worst - LN2;
        if (!is_needed && !is_worth_searching(own, part)) continue;
        if (improve(job, own, part))
            cuts++;
        else if (is_needed && (seen.is_tight || need == seen.worst))
            own->has_failed = true;
    }
    if (!cuts && !own->has_failed && seen.is_tight && can_be_settled(own, seen.scale, is_whole))
        finish_draft(job, own, seen.scale);
    return cuts;
}
