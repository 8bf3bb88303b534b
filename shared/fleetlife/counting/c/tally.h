/* Stage 3: cycles to the cells of the spectrum (classes.py, spectrum.py), and to the sums of
 * powers that stand for their damage (SeriesRange in scan.py). */
#include "powers.h"

/* The key of a cell with a mean of -3e10 MPa, which no signal reaches. */
enum { NO_KEY = 0 };

/* Cycles are taken a few at a time, so that what one loop writes the next still finds in cache. */
enum { RUN = 256 };

/* A power smaller than 2 to this would underflow in the sums; its cycle goes the direct way. */
static const double LEAST_LOG2 = -400;

/* Within this offset, half of the terms meet the tolerance in series.py, at any slope it takes. */
static const double NEAR_THE_CENTRE = 1. / 16;

static void write_cell(Work *work, size_t slot)
{
    append(work->result, KEYS, &work->keys[slot], 1);
    append(work->result, CELLS, work->cells[slot], 4);
}

INLINE void add_to_cell(Work *work, size_t slot, uint64_t key, double weight, double place)
{
    typedef double Pair __attribute__((vector_size(16), may_alias));
    Pair *cell = (Pair *)work->cells[slot];
    if (__builtin_expect(work->keys[slot] != key, false)) {
        if (work->keys[slot] != NO_KEY)
            write_cell(work, slot);
        work->keys[slot] = key;
        cell[0] = cell[1] = (Pair){0};
    }
    cell[0] += (Pair){1, weight};
    cell[1] += (Pair){1, place} * (weight * place);
}

STAGE void add_to_spectrum(Work *work, const double *amplitudes, const double *means, size_t count)
{
    _Alignas(64) uint64_t keys[RUN], slots[RUN];
    _Alignas(64) double weights[RUN], places[RUN];

    for (size_t i = 0; i < count; i += LANES) {
        Lanes amplitude = load(amplitudes + i);
        Words fine = (Words)(amplitude >= 4), medium = (Words)(amplitude >= 0.5);
        Words kept_bits = ((fine & 3) | (medium & 12) | ~15ull) & (Words)(amplitude >= 1. / 128);
        Words amplitude_class = (Words)amplitude >> 47 & kept_bits;

        Lanes octave = (Lanes)((Words)amplitude & 0x7ff0000000000000);
        Lanes width = choose(medium, greatest(octave, all(4)), all(16));
        Lanes in_widths = load(means + i) * (Lanes)(0x7fe0000000000000 - (Words)width);
        Lanes bounded = least(greatest(in_widths, all(1 - 0x1p31)), all(0x1p31 - 1));
        Lanes nearest = bounded + ROUNDER - ROUNDER;
        Lanes below = nearest - choose((Words)(nearest > bounded), all(1), all(0));
        Words mean_class = (Words)(below + (0x1p52 + 0x1p31)) & 0xffffffff;

        /* Neighbouring classes get different slots; one more than 16 spreads them over the cache. */
        store(slots + i, (Lanes)(((amplitude_class << 4) + amplitude_class + mean_class) % SLOTS));
        store(keys + i, (Lanes)(amplitude_class << 32 | mean_class));
        Lanes square = amplitude * amplitude;
        store(weights + i, square * square * amplitude);
        store(places + i, in_widths - below);
    }

#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        add_to_cell(work, slots[i], keys[i], weights[i], places[i]);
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

STAGE void add_to_powers(Work *work, const double *amplitudes, const double *means, size_t count)
{
    const Settings series = work->settings;
    const double per_limit = 1 / series.limit, per_reach = 1 / series.reach;
    _Alignas(64) double powers[RUN], offsets[RUN];
    Lanes widest = {0};

    for (size_t i = 0; i < count; i += LANES) {
        Lanes g = 1 / (1 - load(means + i) * series.per_strength);
        store(powers + i, load(amplitudes + i) * g * per_limit);
        Lanes t = (g - series.centre) * per_reach;
        store(offsets + i, t);
        widest = greatest(widest, magnitude(t));
    }
    for (size_t i = 0; i < count; i += LANES)
        store(powers + i, series.exponent * log2_of(greatest(load(powers + i), all(0x1p-1000))));

    const double least_log2 = fmax(LEAST_LOG2, -999 * series.exponent);
    for (size_t i = 0; i < count; i += LANES) {
        Lanes y = load(powers + i), t = load(offsets + i);
        Lanes amplitude = load(amplitudes + i), mean = load(means + i);
        /* Below zero where the cycle meets every condition. */
        Lanes excess = greatest(greatest(y, least_log2 - y),
                                greatest(magnitude(t) - 1, amplitude + mean - series.peak));
        Bits taken = above(all(0), excess);
        Lanes power = exp2_of(y);
        if (__builtin_expect(taken != ALL_LANES, false)) {
            power = choose((Words)(excess < 0), power, all(0));
            store(offsets + i, choose((Words)(excess < 0), t, all(0)));
            double others[LANES];
            Bits other = ~taken & within(count - i);
            append(work->result, AMPLITUDES, others, compress(others, amplitude, other));
            append(work->result, MEANS, others, compress(others, mean, other));
        }
        store(powers + i, power);
    }

    /* Half of the terms at a time, which is what the smallest set of registers holds. */
    add_terms(work->power_sums, powers, offsets, count);
    if (greatest_of(widest) > NEAR_THE_CENTRE)
        add_terms(work->power_sums + SERIES_TERMS / 2, powers, offsets, count);
}

STAGE void tally_cycles(Work *work)
{
    size_t count = work->cycle_count;
    for (size_t filler = count; filler < count + LANES; filler++) {
        /* Cycles too large for the series fill the last vector. */
        work->closed[2 * filler] = 1e50;
        work->closed[2 * filler + 1] = -1e50;
    }

    for (size_t start = 0; start < count; start += RUN) {
        size_t run = count - start < RUN ? count - start : RUN;
        _Alignas(64) double amplitudes[RUN], means[RUN];
        for (size_t i = 0; i < run; i += LANES) {
            const double *pairs = work->closed + 2 * (start + i);
            Lanes one = 0.5 * evens(load(pairs), load(pairs + LANES));
            Lanes other = 0.5 * odds(load(pairs), load(pairs + LANES));
            store(amplitudes + i, magnitude(other - one));
            store(means + i, one + other);
        }
        add_to_spectrum(work, amplitudes, means, run);
        if (work->settings.peak > -INFINITY) {
            add_to_powers(work, amplitudes, means, run);
        } else {
            append(work->result, AMPLITUDES, amplitudes, run);
            append(work->result, MEANS, means, run);
        }
    }
    work->cycle_count = 0;
}
