/* Stage 2: turning points to closed cycles.
 *
 * A pass closes every innermost cycle of a batch at once, and about halves it. What the passes
 * leave goes on a stack, the residue.
 *
 * During the passes a valley is held negated. Peaks and valleys are then alike: a pair closes
 * when each of its points is no higher than the point two places further out.
 */

enum { FEWEST_FOR_A_PASS = 24, LEAST_SHARE_OF_A_PASS = 16 };

/* +1, -1, +1, ... */
INLINE Lanes alternating(void)
{
    Lanes signs;
    for (int lane = 0; lane < LANES; lane++)
        signs[lane] = lane % 2 ? -1 : 1;
    return signs;
}

INLINE void multiply(double *points, size_t count, Lanes signs)
{
    for (size_t i = 0; i < count; i += LANES)
        store(points + i, load(points + i) * signs);
}

/* Copies the points that stay to `kept`, and says how many. */
STAGE size_t close_innermost(Work *work, double *points, size_t count, Lanes signs,
                             double *restrict kept)
{
    double *amplitudes = work->amplitudes, *means = work->means;
    size_t cycles = work->cycle_count, length = 1;
    /* No comparison with NaN holds, so no pair closes past the end. */
    store(points + count, all(NAN));
    store(points + count + LANES, all(NAN));
    kept[0] = points[0];

    const Lanes half_signs = -0.5 * signs;
    Bits carried = 0;
    for (size_t i = 1; i < count; i += LANES) {
        Lanes first = load(points + i), second = load(points + i + 1);
        /* One side is strict, so that two pairs never share a point; a tie waits its turn. */
        Bits starts = above(load(points + i - 1), second) & at_least(load(points + i + 2), first);
        compress(means + cycles, (first - second) * half_signs, starts);
        cycles += compress(amplitudes + cycles, (first + second) * 0.5, starts);

        Bits closed = starts | starts << 1 | carried;
        carried = closed >> LANES;
        length += compress(kept + length, first, ~closed & ALL_LANES);
    }
    size_t closed_points = 2 * (cycles - work->cycle_count);
    work->cycle_count = cycles;
    return count - closed_points;
}

STAGE void close_on_the_stack(Work *work, const double *points, size_t count)
{
    if (!reserve(work->result, RESIDUE, count))
        return;
    List *residue = &work->result->lists[RESIDUE];
    double *stack = residue->items;
    size_t depth = residue->length;
    for (size_t i = 0; i < count; i++) {
        double after = points[i];
        while (depth > 2 && closes(stack[depth - 3], stack[depth - 2], stack[depth - 1], after)) {
            if (work->cycle_count >= MAX_CYCLES)
                tally_cycles(work);
            double first = stack[depth - 2], second = stack[depth - 1];
            work->amplitudes[work->cycle_count] = 0.5 * fabs(second - first);
            work->means[work->cycle_count++] = 0.5 * (first + second);
            depth -= 2;
        }
        stack[depth++] = after;
    }
    residue->length = depth;
}

STAGE void close_points(Work *work)
{
    double *points = work->points, *spare = work->kept;
    size_t count = work->point_count;
    if (count >= FEWEST_FOR_A_PASS) {
        /* Points leave in pairs, so each keeps its parity and with it its sign. */
        const Lanes signs = points[0] > points[1] ? alternating() : -alternating();
        multiply(points, count, signs);
        size_t before;
        do {
            before = count;
            count = close_innermost(work, points, count, signs, spare);
            double *emptied = points;
            points = spare;
            spare = emptied;
        } while (count >= FEWEST_FOR_A_PASS && (before - count) * LEAST_SHARE_OF_A_PASS > count);
        multiply(points, count, signs);
    }
    close_on_the_stack(work, points, count);
    work->point_count = 0;
    if (work->cycle_count >= CYCLE_BATCH)
        tally_cycles(work);
}
