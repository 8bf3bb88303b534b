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
    /* A point falls if the one after it is lower than the one before. A pair closes if its first
     * point falls and its second does not. No comparison with NaN holds: past the end, all fall. */
    fill(points + count, WORD + LANES, NAN);
    uint64_t falling[MAX_POINTS / WORD + 2];
    size_t words = 0;
    for (size_t start = 1; start < count; start += WORD) {
        uint64_t rising = 0;
        const double *at = points + start;
#pragma GCC unroll 32
        for (size_t i = 0; i < WORD; i += LANES)
            rising |= (uint64_t)at_least(load(at + i + 1), load(at + i - 1)) << i;
        falling[words++] = ~rising;
    }
    falling[words] = UINT64_MAX;

    double *closed = work->closed + 2 * work->cycle_count;
    size_t closed_count = 0;
    uint64_t carried = 0;
    kept[0] = points[0];
    for (size_t start = 1; start < count; start += WORD) {
        /* Two such pairs never share a point; of two that tie, one waits its turn. */
        const uint64_t *falls = falling + start / WORD;
        uint64_t starts = falls[0] & ~(falls[0] >> 1 | falls[1] << (WORD - 1));
        uint64_t leaves = starts | starts << 1 | carried;
        carried = starts >> (WORD - 1);
#pragma GCC unroll 8
        for (size_t i = 0; i < WORD; i += LANES, leaves >>= LANES) {
            Lanes some = load(points + start + i);
            compress(kept + start + i - closed_count, some, ~leaves & ALL_LANES);
            closed_count += compress(closed + closed_count, some * -signs, leaves & ALL_LANES);
        }
    }
    work->cycle_count += closed_count / 2;
    return count - closed_count;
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
        /* The signal's first sample is on the stack already. */
        if (depth == 1 && after == stack[0])
            continue;
        while (depth > 2 && closes(stack[depth - 3], stack[depth - 2], stack[depth - 1], after)) {
            if (work->cycle_count >= MAX_CYCLES)
                tally_cycles(work);
            memcpy(work->closed + 2 * work->cycle_count++, stack + depth - 2, 2 * sizeof *stack);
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
