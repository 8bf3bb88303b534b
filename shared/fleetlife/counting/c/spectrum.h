/* Cycles to the cells of the spectrum (spectrum.py).
 *
 * Here a cell's tag holds the amplitude's class where a double has it, in the top 17 bits, and the
 * mean's class in the low 32.
 */

/* The tag of a cell with a mean of -3e10 MPa, which no signal reaches. */
enum { NO_TAG = 0, CLASS_SHIFT = 47 };

static __attribute__((noinline)) void write_cell(Work *work, size_t slot)
{
    uint64_t tag = work->tags[slot], key = tag >> CLASS_SHIFT << 32 | (uint32_t)tag;
    append(work->result, KEYS, &key, 1);
    append(work->result, CELLS, work->cells[slot], 4);
}

/* 523/16 times the amplitude's class plus the mean's, so that neighbours get different slots. With
 * a whole factor, class 0 would share its slots with the class of 2 MPa, and both are busy. */
INLINE size_t slot_of(uint64_t tag)
{
    const int shift = 64 - SLOT_BITS;
    return tag * ((523ull << (shift - CLASS_SHIFT - 4)) + (1ull << shift)) >> shift;
}

/* Adds 1, w, w u and w u^2 to the four sums of a cell. */
INLINE void add_moments(double *cell, double w, double u)
{
#if LANES >= 4
    Row per_weight = (Row){0, 1, 0, 0} + u * ((Row){0, 0, 1, 0} + u * (Row){0, 0, 0, 1});
    *(Row *)cell += (Row){1, 0, 0, 0} + w * per_weight;
#else
    store(cell, load(cell) + (Lanes){1, w});
    store(cell + 2, load(cell + 2) + (Lanes){1, u} * (w * u));
#endif
}

static __attribute__((noinline, cold)) void open_cell(Work *work, size_t slot, uint64_t tag)
{
    if (work->tags[slot] != NO_TAG)
        write_cell(work, slot);
    work->tags[slot] = tag;
    memset(work->cells[slot], 0, sizeof work->cells[slot]);
}

INLINE Lanes top_bits(int count) { return (Lanes)((Words){0} + (UINT64_MAX << (64 - count))); }

STAGE void add_to_spectrum(Work *work, const double *amplitudes, const double *means, size_t count)
{
    _Alignas(64) uint64_t tags[RUN];
    _Alignas(64) double weights[RUN], places[RUN];

    for (size_t i = 0; i < count; i += LANES) {
        Lanes amplitude = load(amplitudes + i);
        Lanes class_bits = if_at_least(amplitude, 1. / 128, top_bits(13), all(0));
        class_bits = if_at_least(amplitude, 0.5, top_bits(15), class_bits);
        class_bits = if_at_least(amplitude, 4, top_bits(17), class_bits);

        Lanes octave = (Lanes)((Words)amplitude & (Words)top_bits(12));
        Lanes width = if_at_least(amplitude, 0.5, greatest(octave, all(4)), all(16));
        /* Negating the exponent inverts a power of two. */
        Lanes in_widths = load(means + i) * (Lanes)(0x7fe0000000000000 - (Words)width);
        Lanes below = rounded_down(least(greatest(in_widths, all(1 - 0x1p31)), all(0x1p31 - 1)));
        Words mean_class = (Words)(below + (0x1p52 + 0x1p31)) & UINT32_MAX;

        store(tags + i, (Lanes)(((Words)amplitude & (Words)class_bits) | mean_class));
        Lanes square = amplitude * amplitude;
        store(weights + i, square * square * amplitude);
        store(places + i, in_widths - below);
    }

    /* The inner loop calls nothing, and so keeps all that it needs in registers. */
    const uint64_t *cached = work->tags;
    double(*cells)[4] = work->cells;
    for (size_t i = 0; i < count;) {
#pragma GCC unroll 4
        for (; i < count; i++) {
            if (__builtin_expect(cached[slot_of(tags[i])] != tags[i], false))
                break;
            add_moments(cells[slot_of(tags[i])], weights[i], places[i]);
        }
        if (i < count)
            open_cell(work, slot_of(tags[i]), tags[i]);
    }
}
