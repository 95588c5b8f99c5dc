/* Picking a mixture's component by one word. */

/* The word's low bits are a column. Its entry is a threshold for the high ones, above an alias. */
INLINE uint64_t component_for(const pb_normals *law, uint64_t w) {
    const uint64_t low_bits = law->columns - 1, entry = law->alias[w & low_bits];
    const uint64_t is_own = 0 - (uint64_t)((w | low_bits) < entry); /* a branch would be a toss */
    return (entry ^ ((entry ^ w) & is_own)) & low_bits;
}

/* For every `step`th word. Picking many before using any hides the wait for memory. */
INLINE void pick_components(const pb_normals *law, const void *words, size_t step, size_t n,
                            uint64_t *components) {
    for (size_t i = 0; i < n; i++) {
        uint64_t w;
        memcpy(&w, (const char *)words + i * step * sizeof w, sizeof w);
        components[i] = component_for(law, w);
        PREFETCH(law->means + components[i] * law->ndim);
        PREFETCH(law->roots + components[i] * law->root_step);
    }
}

/* In one or two dimensions, a component in each lane. `root` is laid out as the law's. */
typedef struct {
    real mean[2], root[4];
} lane_components;

/* A root has so many `entries`: 1, 2 or 4. */
INLINE lane_components looked_up(const pb_normals *law, size_t ndim, size_t entries,
                                 const uint64_t *components) {
    const uint64_t any = UINT64_MAX, own = law->root_step ? any : 0;
    lane_components found;
    if (ndim == 1) {
        found.mean[0] = look_up(law->means, components, 1, any);
        found.root[0] = look_up(law->roots, components, 1, own);
        return found;
    }
    look_up_pairs(law->means, components, any, found.mean, found.mean + 1);
    uint64_t pairs[LANES];
    for (size_t i = 0; i < LANES; i++) pairs[i] = components[i] * (entries / 2);
    for (size_t i = 0; i < entries; i += 2)
        look_up_pairs(law->roots + i, pairs, own, found.root + i, found.root + i + 1);
    return found;
}

/* Among k components, the last whose share starts under u. For a few, this beats any table. */
INLINE lane_components passed_through(const pb_normals *law, size_t ndim, size_t entries, size_t k,
                                      real u) {
    lane_components found;
    for (size_t i = 0; i < ndim; i++) found.mean[i] = splat(law->means[i]);
    for (size_t i = 0; i < entries; i++) found.root[i] = splat(law->roots[i]);
    for (size_t next = 1; next < k; next++) {
        const word is_past = WHERE(splat(law->shares[next - 1]) < u);
        const double *mean = law->means + next * ndim, *root = law->roots + next * law->root_step;
        for (size_t i = 0; i < ndim; i++)
            found.mean[i] = pick(is_past, splat(mean[i]), found.mean[i]);
        for (size_t i = 0; law->root_step && i < entries; i++)
            found.root[i] = pick(is_past, splat(root[i]), found.root[i]);
    }
    return found;
}
