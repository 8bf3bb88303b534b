/* Cycles to the moments of their tiles, and those to damage (tiles.py). */

/* _YIELD_BITS, _LEAST_YIELD_MPA, MOST_MPA and _LEAST_Y in tiles.py. */
enum { YIELD_BITS = 7, FRACTION_BITS = 52 };
static const double LEAST_YIELD = 0x1p-20, MOST_STRESS = 0x1p16, LEAST_Y = 0x1p-10;

INLINE Words piece_of(Lanes values, int bits) { return (Words)values >> (FRACTION_BITS - bits); }
INLINE Lanes place_of(Lanes values, int bits) { return centred_fraction((Words)values << bits); }

/* Turns elastic stresses into local ones. */
STAGE void yield(const double *yielding, double *stresses, size_t count)
{
    _Alignas(64) uint64_t pieces[RUN];
    _Alignas(64) double places[RUN];
    const Words first = piece_of(all(LEAST_YIELD), YIELD_BITS);
    for (size_t i = 0; i < count; i += LANES) {
        Lanes bounded = least(greatest(load(stresses + i), all(LEAST_YIELD)), all(MOST_STRESS));
        store(pieces + i, (Lanes)((piece_of(bounded, YIELD_BITS) - first) * TILE_TERMS));
        store(places + i, place_of(bounded, YIELD_BITS));
    }
    for (size_t i = 0; i < count; i++) {
        const double *c = yielding + pieces[i], t = places[i];
        stresses[i] *= c[0] + t * (c[1] + t * (c[2] + t * c[3]));
    }
}

INLINE void find_local_peaks(const Table *table, const double *amplitudes, const double *means,
                             size_t count, double *peaks)
{
    _Alignas(64) double local_amplitudes[RUN];
    for (size_t i = 0; i < count; i += LANES) {
        store(local_amplitudes + i, load(amplitudes + i));
        store(peaks + i, load(amplitudes + i) + magnitude(load(means + i)));
    }
    yield(table->yielding, local_amplitudes, count);
    yield(table->yielding, peaks, count);
    for (size_t i = 0; i < count; i += LANES) {
        Lanes extreme = load(peaks + i), opposite = 2 * load(local_amplitudes + i) - extreme;
        store(peaks + i, if_at_least(load(means + i), 0, extreme, opposite));
    }
}

/* Writes each cycle's key, and its places `u` and `v` in that tile. */
STAGE void locate(const Table *table, const double *amplitudes, const double *means, size_t count,
                  uint64_t *keys, double *us, double *vs)
{
    const Tiling tiling = table->tiling;
    const int x_bits = (int)tiling.x_bits, y_bits = (int)tiling.y_bits;
    const bool by_peak = tiling.by_peak != 0, yields = tiling.yield_pieces > 0;
    _Alignas(64) double peaks[RUN];
    if (yields)
        find_local_peaks(table, amplitudes, means, count, peaks);

    for (size_t i = 0; i < count; i += LANES) {
        Lanes amplitude = load(amplitudes + i), mean = load(means + i), x = amplitude, y;
        if (by_peak) {
            x *= greatest(yields ? load(peaks + i) : amplitude + mean, all(0));
            y = 1 + amplitude * tiling.per_strength;
        } else {
            y = 1 - greatest(mean, all(tiling.least_mean)) * tiling.per_strength;
        }
        Words inside = (Words)(amplitude + magnitude(mean) < tiling.largest) & (Words)(y > LEAST_Y);
        store(keys + i, (Lanes)((piece_of(y, y_bits) << 32 | piece_of(x, x_bits)) & inside));
        store(us + i, place_of(x, x_bits));
        store(vs + i, place_of(y, y_bits));
    }
}

/* The row of a tile; or the first row, whose cycles are handed on, if the table lacks it. */
static __attribute__((noinline)) uint32_t search_row(const Table *table, uint64_t key)
{
    size_t row = 0;
    for (size_t left = (size_t)table->tiling.rows; left > 1; left -= left / 2)
        row += table->keys[row + left / 2] <= key ? left / 2 : 0;
    return table->keys[row] == key ? (uint32_t)row : 0;
}

/* Neighbours along x get neighbouring slots, and each step in y moves on by the golden section. */
INLINE size_t tile_slot_of(uint64_t key)
{
    return (key + (key >> 32) * (size_t)(0.382 * TILE_SLOTS)) % TILE_SLOTS;
}

/* Adds u^i v^j to the moment 4 j + i. */
INLINE void add_to_tile(double *moments, double u, double v, int y_terms)
{
#if LANES >= 4
    Row odd = (Row){1, 0, 1, 0} + u * (Row){0, 1, 0, 1};
    Row powers = odd * ((Row){1, 1, 0, 0} + u * (u * (Row){0, 0, 1, 1}));
#pragma GCC unroll 4
    for (int j = 0; j < y_terms; j++, powers *= v)
        ((Row *)moments)[j] += powers;
#else
    Lanes low = {1, u}, high = low * (u * u);
#pragma GCC unroll 4
    for (int j = 0; j < y_terms; j++, low *= v, high *= v, moments += TILE_TERMS) {
        store(moments, load(moments) + low);
        store(moments + 2, load(moments + 2) + high);
    }
#endif
}

INLINE void gather_moments(Work *work, const double *amplitudes, const double *means, size_t count,
                           int y_terms)
{
    const Table table = work->settings.table;
    _Alignas(64) uint64_t keys[RUN];
    _Alignas(64) double us[RUN], vs[RUN];
    locate(&work->settings.table, amplitudes, means, count, keys, us, vs);

    double other_amplitudes[RUN], other_means[RUN], *moments = work->moments;
    double outgrown = work->outgrown;
    size_t others = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t *slot = work->tile_rows + tile_slot_of(keys[i]);
        size_t row = *slot;
        if (__builtin_expect(table.keys[row] != keys[i], false))
            row = *slot = search_row(&work->settings.table, keys[i]);
        if (__builtin_expect(table.most[row] <= outgrown, true)) {
            add_to_tile(moments + row * TILE_TERMS * (size_t)y_terms, us[i], vs[i], y_terms);
        } else {
            outgrown = table.least[row] > outgrown ? table.least[row] : outgrown;
            other_amplitudes[others] = amplitudes[i];
            other_means[others++] = means[i];
        }
    }
    work->outgrown = outgrown;
    append(work->result, AMPLITUDES, other_amplitudes, others);
    append(work->result, MEANS, other_means, others);
}

STAGE void add_to_tiles(Work *work, const double *amplitudes, const double *means, size_t count)
{
    if (moments_per_tile(&work->settings.table.tiling) == TILE_TERMS)
        gather_moments(work, amplitudes, means, count, 1);
    else
        gather_moments(work, amplitudes, means, count, TILE_TERMS);
}

/* Turns the moments of each tile that has cycles into weights, and adds its weighted shapes. */
INLINE void weigh_tiles(const Table *table, const double *moments, size_t each,
                        double *restrict damage)
{
    const size_t quantiles = (size_t)table->tiling.quantiles, shape_count = shapes_per_tile(each);
    for (size_t row = 0; row < (size_t)table->tiling.rows; row++, moments += each) {
        if (moments[0] == 0)
            continue;
        const double *polynomials = table->polynomials + row * shape_count * each;
        const double *shapes = table->shapes + row * shape_count * quantiles;
        double weights[MOST_SHAPES] = {0};
        for (size_t k = 0; k < each; k++)
            for (size_t shape = 0; shape < shape_count; shape++)
                weights[shape] += moments[k] * polynomials[k * shape_count + shape];
        for (size_t q = 0; q < quantiles; q += LANES) {
            Lanes sum = load(damage + q);
            for (size_t shape = 0; shape < shape_count; shape++)
                sum += weights[shape] * load(shapes + shape * quantiles + q);
            store(damage + q, sum);
        }
    }
}

STAGE void write_tiled_damage(Work *work)
{
    const Table *table = &work->settings.table;
    List *damage = &work->result->lists[SUMS];
    if (!reserve(work->result, SUMS, (size_t)table->tiling.quantiles))
        return;
    damage->length = (size_t)table->tiling.quantiles;
    fill(damage->items, damage->length, 0);
    if (moments_per_tile(&table->tiling) == TILE_TERMS)
        weigh_tiles(table, work->moments, TILE_TERMS, damage->items);
    else
        weigh_tiles(table, work->moments, TILE_TERMS * TILE_TERMS, damage->items);
}
