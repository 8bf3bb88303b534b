/* Stage 3: cycles to the cells of the spectrum (classes.py, spectrum.py), and to the sums of
 * powers that stand for their damage (SeriesRange in scan.py). */
#include "powers.h"

/* The key of a cell with a mean of -3e10 MPa, which no signal reaches. */
enum { NO_KEY = 0 };

/* Cycles are taken a few at a time, so that what one loop writes the next still finds in cache. */
enum { RUN = 256 };

/* A power smaller than 2 to this would underflow in the sums; its cycle goes the direct way. */
static const double LEAST_LOG2 = -400;

static void write_cell(Work *work, size_t slot)
{
    append(work->result, KEYS, &work->keys[slot], 1);
    append(work->result, CELLS, work->cells[slot], 4);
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

    typedef double Pair __attribute__((vector_size(16), may_alias));
    for (size_t i = 0; i < count; i++) {
        size_t slot = slots[i];
        Pair *cell = (Pair *)work->cells[slot];
        if (__builtin_expect(work->keys[slot] != keys[i], false)) {
            if (work->keys[slot] != NO_KEY)
                write_cell(work, slot);
            work->keys[slot] = keys[i];
            cell[0] = cell[1] = (Pair){0};
        }
        double weight = weights[i], place = places[i];
        cell[0] += (Pair){1, weight};
        cell[1] += (Pair){1, place} * (weight * place);
    }
}

STAGE void add_to_powers(Work *work, const double *amplitudes, const double *means, size_t count)
{
    const Settings series = work->settings;
    const double per_limit = 1 / series.limit, per_reach = 1 / series.reach;
    _Alignas(64) double powers[RUN], offsets[RUN];

    for (size_t i = 0; i < count; i += LANES) {
        Lanes g = 1 / (1 - load(means + i) * series.per_strength);
        store(powers + i, load(amplitudes + i) * g * per_limit);
        store(offsets + i, (g - series.centre) * per_reach);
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

    Lanes sums[SERIES_TERMS] = {0};
    for (size_t i = 0; i < count; i += LANES) {
        Lanes t = load(offsets + i), t2 = t * t, term = load(powers + i);
#pragma GCC unroll 6
        for (int k = 0; k < SERIES_TERMS; k += 2, term *= t2) {
            sums[k] += term;
            sums[k + 1] += term * t;
        }
    }
    for (int k = 0; k < SERIES_TERMS; k++)
        work->power_sums[k] += sum_of(sums[k]);
}

STAGE void tally_cycles(Work *work)
{
    size_t count = work->cycle_count;
    /* Cycles too large for the series fill the last vector. */
    store(work->amplitudes + count, all(1e50));
    store(work->means + count, all(0));

    for (size_t start = 0; start < count; start += RUN) {
        size_t run = count - start < RUN ? count - start : RUN;
        const double *amplitudes = work->amplitudes + start, *means = work->means + start;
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
