/* Cycles to the sums of powers that stand for their damage (SeriesRange in scan.py). */

/* A power smaller than 2 to this would underflow in the sums; its cycle goes the direct way.
 * But once the first sum is DWARFING times as large, that least power may stand in for it. */
static const double LEAST_LOG2 = -400, DWARFING = 0x1p100;

/* Within this offset, half of the terms meet the tolerance in power_law.py, at any slope. */
static const double NEAR_THE_CENTRE = 1. / 16;

/* A cycle adds `base^exponent * offset^k` to sum k. */
typedef struct {
    Lanes base, offset, peak;
} Terms;

/* The extremes of the terms in each lane. */
typedef struct {
    Lanes least_base, greatest_base, widest_offset, peak;
} Extent;

INLINE Terms terms_of(const Series *series, double floor, Lanes amplitude, Lanes mean)
{
    Lanes left = 1 - greatest(mean, all(series->least_mean)) * series->per_strength;
    Lanes g_in_reaches = (1 / series->reach) / left;
    return (Terms){
        .base = greatest(amplitude * (series->reach / series->limit) * g_in_reaches, all(floor)),
        .offset = g_in_reaches - series->centre / series->reach,
        .peak = amplitude + mean,
    };
}

INLINE Extent extent_of(Terms terms)
{
    return (Extent){terms.base, terms.base, magnitude(terms.offset), terms.peak};
}

INLINE Extent widened(Extent extent, Terms terms)
{
    return (Extent){
        least(extent.least_base, terms.base),
        greatest(extent.greatest_base, terms.base),
        greatest(extent.widest_offset, magnitude(terms.offset)),
        greatest(extent.peak, terms.peak),
    };
}

INLINE Bits in_range(const Work *work, Extent extent)
{
    return at_least(extent.least_base, all(work->least_base)) & above(all(1), extent.greatest_base)
           & above(all(1), extent.widest_offset)
           & above(all(work->settings.series.peak), extent.peak);
}

static void prepare_series(Work *work)
{
    const double exponent = work->settings.series.exponent;
    work->least_base = fmax(exp2(LEAST_LOG2 / exponent), LEAST_BASE);
    work->dwarfing_sum = DWARFING * pow(work->least_base, exponent);
}

/* What a smaller base is raised to. */
INLINE double floor_of_bases(const Work *work)
{
    return work->power_sums[0] > work->dwarfing_sum ? work->least_base : 0;
}

/* Hands on the cycles that are out of the series' range, and clears their powers and offsets. */
STAGE void set_aside(Work *work, const double *amplitudes, const double *means, size_t count,
                     double *powers, double *offsets)
{
    const Series series = work->settings.series;
    const double floor = floor_of_bases(work);
    double other_amplitudes[RUN], other_means[RUN];
    size_t others = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Terms terms = terms_of(&series, floor, load(amplitudes + i), load(means + i));
        for (Bits out = ~in_range(work, extent_of(terms)) & ALL_LANES; out != 0; out &= out - 1) {
            size_t at = i + (size_t)__builtin_ctz(out);
            powers[at] = offsets[at] = 0;
            other_amplitudes[others] = amplitudes[at];
            other_means[others] = means[at];
            others += at < count;
        }
    }
    append(work->result, AMPLITUDES, other_amplitudes, others);
    append(work->result, MEANS, other_means, others);
}

/* Adds `power * offset^k` to sum k, and leaves the next such product in place of each power. */
STAGE void add_terms(double *power_sums, double *powers, const double *offsets, size_t count)
{
    Lanes sums[SERIES_TERMS / 2] = {0};
    for (size_t i = 0; i < count; i += LANES) {
        Lanes term = load(powers + i), t = load(offsets + i);
#pragma GCC unroll 6
        for (int k = 0; k < SERIES_TERMS / 2; k++, term *= t)
            sums[k] += term;
        store(powers + i, term);
    }
    for (int k = 0; k < SERIES_TERMS / 2; k++)
        power_sums[k] += sum_of(sums[k]);
}

/* Memory would be idle while powers are computed, so it fetches readings that are to come: two
 * for each cycle of a vector. Says where to go on. */
INLINE uintptr_t fetch_readings(uintptr_t address)
{
    const size_t bytes = 2 * sizeof(Lanes);
    for (size_t ahead = 0; ahead < bytes; ahead += CACHE_LINE * sizeof(double))
        __builtin_prefetch((void *)(address + ahead), 0, 1);
    return address + bytes;
}

/* Short loops keep the processor busier than one with a long chain of results would. */
STAGE void add_to_series(Work *work, const double *amplitudes, const double *means, size_t count)
{
    const Series series = work->settings.series;
    const double floor = floor_of_bases(work);
    _Alignas(64) double powers[RUN + LANES], offsets[RUN];

    uintptr_t unfetched = work->unfetched;
    Extent extent = {all(INFINITY), all(-INFINITY), all(0), all(-INFINITY)};
    for (size_t i = 0; i < count; i += LANES) {
        Terms terms = terms_of(&series, floor, load(amplitudes + i), load(means + i));
        store(powers + i, terms.base);
        store(offsets + i, terms.offset);
        extent = widened(extent, terms);
        unfetched = fetch_readings(unfetched);
    }
    for (size_t i = 0; i < count; i += LANES) {
        store(powers + i, power_of(&work->settings.power, load(powers + i)));
        unfetched = fetch_readings(unfetched);
    }
    work->unfetched = unfetched;

    if (in_range(work, extent) != ALL_LANES)
        set_aside(work, amplitudes, means, count, powers, offsets);
    fill(powers + count, LANES, 0);

    /* Half of the terms at a time, which is what the smallest set of registers holds. */
    add_terms(work->power_sums, powers, offsets, count);
    if (above(extent.widest_offset, all(NEAR_THE_CENTRE)))
        add_terms(work->power_sums + SERIES_TERMS / 2, powers, offsets, count);
}
