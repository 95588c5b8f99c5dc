/* Trials under the roofs of each row's cover, at three words apiece: for the roof, the place and
 * the height. Equal rows in a run have theirs made together, but never more than draws remain.
 *
 * Every trial is bounded at its very point. That decides nearly all of them whatever the rounding,
 * and holds each against its roof. What is left is a *surprise*, for Python to look into. */

/* A cover adopts over one trial in a hundred, so only a broken generator fails this often. */
enum { ROOF_PATIENCE = 100000 };
enum { PREFETCHED = 8 }; /* roofs, of a row that is soon to come; tunes speed */
static const double ROOF_SLACK = 1e-6, ROOF_ROUNDING = 1e-12; /* absolute, and of a roof's height */

static const roof *roof_at(const roof *roofs, size_t n, double u) {
    const double mark = u * roofs[n - 1].total;
    while (n > 1) {
        const size_t half = n / 2;
        roofs += roofs[half - 1].total <= mark ? half : 0;
        n -= half;
    }
    return roofs;
}

static void place_trial(roof_trial *trial, const uint64_t *words, double log_rest) {
    const roof *own = trial->roof;
    const double span = fabs(own->span);
    double distance = own->rate > 0 ? -log_rest / own->rate : own->reach * word_fraction(words[1]);
    double within = 0;
    if (own->step) {
        distance = floor(distance / own->step) * own->step;
        within = (double)(((words[0] & 0xFFF) << 12 | (words[1] & 0xFFF)) & (own->step - 1));
    } else if (distance > span) {
        distance = span;
    }
    trial->place = own->start + copysign(distance + within, own->span);
    trial->ceiling =
        own->top - own->rate * (own->step ? distance : fabs(trial->place - own->start));
    if (own->chart) trial->ceiling -= trial->place; /* the tapes leave the factor exp(t) out */
    trial->verdict = distance + within <= span ? UNTRIED : REJECTED;
}

static void make_trials(source *src, pb_roofing *job, size_t n) {
    struct pb_roofing_state *state = job->state;
    const roof_list own = state->covers[job->firsts[job->drawn]];
    const uint64_t *words = take(src, 3 * n);
    double logs[2 * MOST_TRIALS + LANES];
    store(logs + 2 * n, splat(0));
    for (size_t i = 0; i < n; i++) {
        const roof *picked = roof_at(state->roofs + own.first, own.n, word_fraction(words[3 * i]));
        state->trials[i].roof = picked;
        logs[2 * i] = picked->rate > 0 ? -picked->reach * word_fraction(words[3 * i + 1]) : 0;
        logs[2 * i + 1] = word_fraction(words[3 * i + 2]) - 1;
    }
    for (size_t i = 0; i < 2 * n; i += LANES) store(logs + i, any_log1p(load(logs + i)));
    for (size_t i = 0; i < n; i++) {
        place_trial(state->trials + i, words + 3 * i, logs[2 * i]);
        state->trials[i].height = state->trials[i].ceiling + logs[2 * i + 1];
    }
    state->n_trials = n;
    job->trials += n;
}

/* Asks about the untried trials that are in the first one's chart. False if there is none. */
static bool ask_about_trials(pb_roofing *job) {
    const roof_trial *trial = job->state->trials, *end = trial + job->state->n_trials;
    for (job->count = 0; trial < end; trial++) {
        if (trial->verdict != UNTRIED) continue;
        if (!job->count) job->tape = point_tape(trial->roof->chart);
        if (job->tape == point_tape(trial->roof->chart))
            add_to_question(job, job->drawn, trial->place, trial->place);
    }
    return job->count;
}

/* False at a surprise, which is left as the question's only row, and is the first untried trial. */
static bool judge_trials(pb_roofing *job) {
    roof_trial *trial = job->state->trials;
    for (size_t i = 0, n = job->count; i < n; trial++) {
        if (trial->verdict != UNTRIED || job->tape != point_tape(trial->roof->chart)) continue;
        const double *found = job->outputs + i++, height = trial->height;
        const double lower = found[POINT_LOWER * n], upper = found[POINT_UPPER * n];
        const double value = found[POINT_VALUE * n];
        const double slack =
            ROOF_SLACK + ROOF_ROUNDING * (fabs(trial->roof->top) + fabs(trial->ceiling));
        const bool is_clear = height < lower || height >= upper || upper - lower < NOISE;
        if (RARELY(value != value || !is_clear || lower > trial->ceiling + slack)) {
            job->count = 0;
            add_to_question(job, job->drawn, trial->place, trial->place);
            job->ceiling = trial->ceiling + slack;
            return false;
        }
        trial->verdict = height < lower || (height < upper && height < value) ? ADOPTED : REJECTED;
    }
    return true;
}

static size_t keep_adopted(pb_roofing *job, double *out) {
    struct pb_roofing_state *state = job->state;
    const double *row = row_of(job, job->drawn),
                 last = job->family->is_whole ? LAST_WHOLE : DBL_MAX;
    const double low = row[LOW] > -last ? row[LOW] : -last,
                 high = row[HIGH] < last ? row[HIGH] : last;
    size_t kept = 0;
    for (const roof_trial *trial = state->trials; trial < state->trials + state->n_trials;
         trial++) {
        if (trial->verdict != ADOPTED) continue;
        double x = trial->place, distance[LANES];
        if (trial->roof->chart) {
            store(distance, any_exp(splat(x)));
            x = trial->roof->anchor + (is_left_chart(trial->roof->chart) ? -*distance : *distance);
        }
        out[kept++] = x < low ? low : x > high ? high : x;
    }
    state->failures = kept ? 0 : state->failures + state->n_trials;
    state->n_trials = 0;
    return kept;
}

static int draw_roofs(source *src, pb_roofing *job, double *out, size_t stop) {
    struct pb_roofing_state *state = job->state;
    for (const size_t start = job->drawn; job->drawn < stop;) {
        if (!state->n_trials) {
            if (state->failures > ROOF_PATIENCE) return PB_STUCK;
            if (!pb_count_roofs(job, job->drawn)) return PB_FAILED;
            if (is_pause_due(job)) return PB_PAUSED;
            const uint32_t *firsts = job->firsts + job->drawn;
            size_t n = 1;
            while (n < at_most(stop - job->drawn, MOST_TRIALS) && firsts[n] == *firsts) n++;
            if (job->drawn + 2 < stop) {
                const roof_list ahead = state->covers[firsts[2]];
                for (size_t i = 0; i < PREFETCHED; i++) PREFETCH(state->roofs + ahead.first + i);
            }
            make_trials(src, job, n);
        }
        for (bool has_answer; (has_answer = was_answered(job)) || ask_about_trials(job);) {
            if (!has_answer && !answer(job)) return PB_ASKING;
            if (judge_trials(job)) continue;
            job->is_waiting = true;
            return PB_SURPRISED;
        }
        job->drawn += keep_adopted(job, out + (job->drawn - start));
    }
    return PB_FINISHED;
}
